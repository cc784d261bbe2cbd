#include <cmath>
#include <latch>
#include <thread>

#include "client/client.h"
#include "tests/client/fake_coordinator.h"
#include "tests/support/status_matchers.h"

namespace varve::client {
namespace {

// Gives `failure` to the first statement, and an empty result with a layout to the others.
void FailFirstStatement(test::FakeCoordinator& server, const absl::Status& failure) {
  server.on_query = [failure](size_t call, grpc::ServerWriter<v1::QueryResponse>& writer) {
    if (call == 0 && !failure.ok()) return failure;
    v1::QueryResponse response;
    response.mutable_layout()->add_keys("measurement");
    response.mutable_layout()->add_warnings("look");
    writer.Write(response);
    return absl::OkStatus();
  };
}

TEST(ClientStatementTest, SendsItsMembersAndGivesTheLayout) {
  test::FakeCoordinator server;
  FailFirstStatement(server, absl::OkStatus());
  const Client client = test::QuickClient({server.address()}).ForDatabase("plant").value();
  Reader reader = client.RunStatement(
      {.statement = "SHOW SERIES",
       .parameters = {{"a", "it's \"x\""}, {"b", 2.0}, {"c", INT64_MIN}, {"d", true}},
       .retention_policy = "raw",
       .allow_stale = true});
  ASSERT_TRUE(reader.Next().has_value());
  EXPECT_EQ(reader.layout().keys, std::vector<std::string>{"measurement"});
  EXPECT_EQ(reader.layout().warnings, std::vector<std::string>{"look"});
  EXPECT_FALSE(reader.Next().has_value());
  EXPECT_OK(reader.Finish());

  const v1::StatementRequest sent = server.statements().at(0);
  EXPECT_EQ(sent.database(), "plant");
  EXPECT_EQ(sent.retention_policy(), "raw");
  EXPECT_TRUE(sent.allow_stale());
  EXPECT_EQ(sent.parameters(), R"({"a":"it's \"x\"","b":2.0,"c":-9223372036854775808,"d":true})");
}

TEST(ClientStatementTest, RefusesWhatItCannotSend) {
  test::FakeCoordinator server;
  const Client client = test::QuickClient({server.address()});
  EXPECT_FAILS(client.Execute({.statement = "\xFF"}), kInvalidArgument, "statement");
  EXPECT_FAILS(client.Execute({.parameters = {{"a", "\xFF"}}}), kInvalidArgument, "not UTF-8");
  EXPECT_FAILS(client.Execute({.parameters = {{"a", std::nan("")}}}), kInvalidArgument, "finite");
  EXPECT_FAILS(client.Execute({.parameters = {{"a", true}}, .parameters_json = "{}"}),
               kInvalidArgument, "both");
  EXPECT_TRUE(server.statements().empty());
}

TEST(ClientStatementTest, RetriesAStatementThatOnlyReads) {
  for (const char* statement :
       {"select*from m", " -- why\n/* so */SHOW DATABASES", "EXPLAIN SELECT into_x FROM m"}) {
    test::FakeCoordinator server;
    FailFirstStatement(server, absl::UnavailableError("electing"));
    EXPECT_OK(test::QuickClient({server.address()}).Execute({.statement = statement}));
    EXPECT_EQ(server.statements().size(), 2U) << statement;
  }
}

TEST(ClientStatementTest, NeverSendsAnyOtherTwice) {
  for (const char* statement : {"DROP DATABASE show", "SELECT *into\"n\" FROM m",
                                "/* SELECT */ DELETE FROM m", "-- SHOW\nDELETE FROM m"}) {
    test::FakeCoordinator server;
    FailFirstStatement(server, absl::UnavailableError("electing"));
    EXPECT_FAILS(test::QuickClient({server.address()}).Execute({.statement = statement}),
                 kUnavailable, "may have taken effect");
    EXPECT_EQ(server.statements().size(), 1U) << statement;
  }
}

TEST(ClientStatementTest, MovesOnFromAnAddressThatItDidNotReach) {
  test::FakeCoordinator gone;
  test::FakeCoordinator server;
  gone.Stop();
  FailFirstStatement(server, absl::OkStatus());
  EXPECT_OK(test::QuickClient({gone.address(), server.address()})
                .Execute({.statement = "DROP DATABASE d"}));
}

TEST(ClientStatementTest, TellsAnOldServerFromARefusal) {
  test::FakeCoordinator old;
  FailFirstStatement(old, absl::UnimplementedError(""));
  EXPECT_FAILS(test::QuickClient({old.address()}).Execute({.statement = "SHOW DATABASES"}),
               kFailedPrecondition, "must be upgraded");
  test::FakeCoordinator server;
  FailFirstStatement(server, absl::UnimplementedError("no forecasts"));
  EXPECT_FAILS(test::QuickClient({server.address()}).Execute({.statement = "SHOW DATABASES"}),
               kUnimplemented, "no forecasts");
}

TEST(ClientStatementTest, AnotherThreadCancelsIt) {
  std::stop_source stop;
  std::latch cancelled(1);
  test::FakeCoordinator server;
  server.on_query = [&](size_t /*call*/, grpc::ServerWriter<v1::QueryResponse>& /*writer*/) {
    stop.request_stop();
    cancelled.wait();
    return absl::OkStatus();
  };
  EXPECT_TRUE(
      absl::IsCancelled(test::QuickClient({server.address()})
                            .Execute({.statement = "SHOW SERIES", .stop = stop.get_token()})));
  cancelled.count_down();
}

}  // namespace
}  // namespace varve::client
