#include "client/client.h"

#include <latch>
#include <set>
#include <thread>

#include "protos/api/convert.h"
#include "tests/client/fake_coordinator.h"
#include "tests/support/status_matchers.h"

namespace varve::client {
namespace {

using test::FakeCoordinator;
using test::QuickClient;
using test::QuickOptions;
using QueryWriter = grpc::ServerWriter<v1::QueryResponse>;

Batch Rows(size_t count, int64_t first_time = 0) {
  Batch batch;
  const uint32_t device = batch.devices.Add("pump", "");
  batch.AddField("v", FieldType::kDouble);
  for (size_t i = 0; i < count; ++i) {
    batch.columns[0].Add(batch.AddRow(device, first_time + static_cast<int64_t>(i)), ToWord(1.5));
  }
  return batch;
}

bool Send(const Batch& batch, QueryWriter& writer) {
  v1::QueryResponse response;
  ToProto(batch, *response.mutable_batch());
  return writer.Write(response);
}

// Gives the failures in turn, and then succeeds.
void FailWrites(FakeCoordinator& server, std::vector<absl::Status> failures) {
  server.on_write = [failures = std::move(failures)](size_t call, grpc::ServerContext&) {
    return call < failures.size() ? failures[call] : absl::OkStatus();
  };
}

TEST(ClientTest, RefusesMalformedAddresses) {
  EXPECT_FAILS(Client::Create({.addresses = {}}), kInvalidArgument, "no server address");
  for (const char* address : {"localhost", "http://localhost:7450", ":7450", "a:0", "a:70000"}) {
    EXPECT_FAILS(Client::Create({.addresses = {address}}), kInvalidArgument, "HOST:PORT");
  }
  EXPECT_OK(Client::Create({.addresses = {"[::1]:7450"}}));
}

TEST(ClientTest, RetriesCarryOneIdAndEachWriteHasItsOwn) {
  FakeCoordinator server;
  FailWrites(server, {absl::UnavailableError("electing"), absl::ResourceExhaustedError("full")});
  const Client client = QuickClient({server.address()});
  ASSERT_OK(client.Write("t", Rows(1)));
  ASSERT_OK(client.Write("t", Rows(1)));

  const auto writes = server.writes();
  ASSERT_EQ(writes.size(), 4U);
  EXPECT_EQ(writes[0].request_id().size(), 16U);
  EXPECT_EQ(writes[1].request_id(), writes[0].request_id());
  EXPECT_EQ(writes[2].request_id(), writes[0].request_id());
  EXPECT_NE(writes[3].request_id(), writes[0].request_id());
}

TEST(ClientTest, AWriteWhoseReplyIsLostIsRepeatedElsewhereWithItsId) {
  std::latch repeated(1);
  FakeCoordinator silent;
  FakeCoordinator other;
  silent.on_write = [&](size_t, grpc::ServerContext&) {
    repeated.wait();
    return absl::OkStatus();
  };
  ClientOptions options = QuickOptions({silent.address(), other.address()});
  options.attempt_timeout = std::chrono::seconds(1);
  EXPECT_OK(Client::Create(options)->Write("t", Rows(1)));
  repeated.count_down();
  EXPECT_EQ(other.writes().at(0).request_id(), silent.writes().at(0).request_id());
}

TEST(ClientTest, FailsOverAndStaysWithTheCoordinatorThatWorks) {
  FakeCoordinator busy;
  FakeCoordinator good;
  FakeCoordinator stopped;
  stopped.Stop();
  FailWrites(busy, {absl::UnavailableError("busy")});
  const Client client = QuickClient({stopped.address(), busy.address(), good.address()});
  ASSERT_OK(client.Write("t", Rows(1)));
  ASSERT_OK(client.Write("t", Rows(1)));
  EXPECT_EQ(busy.writes().size(), 1U);
  EXPECT_EQ(good.writes().size(), 2U);

  good.Stop();
  ASSERT_OK(client.Write("t", Rows(1)));
  EXPECT_EQ(busy.writes().size(), 2U);
}

TEST(ClientTest, TheOutcomeCoversAllAttempts) {
  const absl::Status busy = absl::UnavailableError("busy");
  const absl::Status refused = NotWritten(absl::InvalidArgumentError("wrong type"));
  const absl::Status partly = WithOutcome(busy, WriteOutcome::kPartlyWritten);
  const std::vector<std::pair<std::vector<absl::Status>, WriteOutcome>> cases = {
      {{refused}, WriteOutcome::kNotWritten},
      {{NotWritten(busy), refused}, WriteOutcome::kNotWritten},
      {{partly, refused}, WriteOutcome::kPartlyWritten},
      {{busy, refused}, WriteOutcome::kUnknown},
      {{busy, partly, refused}, WriteOutcome::kUnknown},
      {{partly, busy, refused}, WriteOutcome::kUnknown}};
  for (const auto& [failures, outcome] : cases) {
    FakeCoordinator server;
    FailWrites(server, failures);
    const absl::Status status = QuickClient({server.address()}).Write("t", Rows(1));
    EXPECT_FAILS(status, kInvalidArgument, "wrong type");
    EXPECT_EQ(OutcomeOf(status), outcome);
    EXPECT_EQ(server.writes().size(), failures.size());
  }
}

TEST(ClientTest, GivesUpAtTheDeadlineWithTheServersReason) {
  FakeCoordinator server;
  server.on_write = [](size_t, grpc::ServerContext&) {
    return NotWritten(absl::UnavailableError("disk is full"));
  };
  ClientOptions options = QuickOptions({server.address()});
  options.deadline = std::chrono::milliseconds(50);
  const absl::Status status = Client::Create(options)->Write("t", Rows(1));
  EXPECT_FAILS(status, kUnavailable, server.address() + ": disk is full");
  EXPECT_FALSE(IsUnreachable(status));
}

TEST(ClientTest, AWriteThatReachedNobodyIsNotWritten) {
  FakeCoordinator server;
  server.Stop();
  ClientOptions options = QuickOptions({server.address()});
  options.deadline = Duration::max();
  options.connect_timeout = std::chrono::milliseconds(50);
  const absl::Status status = Client::Create(options)->Write("t", Rows(1));
  EXPECT_FAILS(status, kUnavailable, server.address());
  EXPECT_TRUE(IsUnreachable(status));
  EXPECT_EQ(OutcomeOf(status), WriteOutcome::kNotWritten);
}

TEST(ClientTest, ARequestThatIsTooLargeIsNotRetried) {
  const FakeCoordinator server(/*max_request_bytes=*/1000);
  const absl::Status status = QuickClient({server.address()}).Write("t", Rows(1000));
  EXPECT_FAILS(status, kInvalidArgument, "--max-request-bytes");
  EXPECT_EQ(OutcomeOf(status), WriteOutcome::kNotWritten);
}

TEST(ClientTest, RefusesTextThatProtobufCannotCarry) {
  const FakeCoordinator server;
  const Client client = QuickClient({server.address()});
  EXPECT_FAILS(client.Write("\xFF", Rows(1)), kInvalidArgument, "not UTF-8");
  Reader reader = client.Query({.table = "t", .fields = {"\xFF"}});
  EXPECT_FALSE(reader.Next());
  EXPECT_FAILS(reader.Finish(), kInvalidArgument, "not UTF-8");
  EXPECT_TRUE(server.writes().empty());
}

TEST(ClientTest, ThreadsShareAClient) {
  const FakeCoordinator server;
  const Client client = QuickClient({server.address()});
  std::vector<std::jthread> threads(4);
  for (std::jthread& thread : threads) {
    thread = std::jthread([&] {
      for (int i = 0; i < 25; ++i) EXPECT_OK(client.Write("t", Rows(1)));
    });
  }
  threads.clear();
  std::set<std::string> ids;
  for (const v1::WriteRequest& write : server.writes()) ids.insert(write.request_id());
  EXPECT_EQ(ids.size(), 100U);
}

TEST(ClientTest, ListsDevicesUntilTheVisitorFails) {
  const FakeCoordinator server;
  const Client client = QuickClient({server.address()});
  std::string seen;
  absl::Status reply;
  const auto visit = [&](const Device& device) {
    seen += device.id;
    return reply;
  };
  EXPECT_OK(client.ListDevices("t", {}, visit));
  reply = absl::UnavailableError("enough");
  EXPECT_FAILS(client.ListDevices("t", {}, visit), kUnavailable, "enough");
  EXPECT_EQ(seen, "aba");
}

TEST(ClientTest, AListingThatTheServerDoesNotKnowAsksForAnUpgrade) {
  const FakeCoordinator server;
  const Client client = QuickClient({server.address()});
  const auto visit = [](const auto&) { return absl::InternalError("nothing may be visited"); };
  EXPECT_FAILS(client.ListDevices({.table = "t", .where = {"site!=lyon"}}, visit),
               kFailedPrecondition, "must be upgraded");
  EXPECT_FAILS(client.ListTags({.table = "t"}, "", visit), kFailedPrecondition, "must be upgraded");
  EXPECT_FAILS(client.ListQueries(), kFailedPrecondition, "must be upgraded");
  EXPECT_FAILS(client.CancelQuery("1"), kFailedPrecondition, "must be upgraded");
}

TEST(ReaderTest, AServerWithoutLayoutsAnswersOnlyWhatItKnows) {
  FakeCoordinator server;
  server.on_query = [](size_t, QueryWriter& writer) {
    Send(Rows(1), writer);
    return absl::OkStatus();
  };
  const Client client = QuickClient({server.address()});
  Reader known =
      client.Query({.table = "t",
                    .aggregation = Aggregation{
                        .function_names = {"max"}, .group_keys = {"site"}, .fill = "none"}});
  ASSERT_TRUE(known.Next());
  EXPECT_FALSE(known.layout().has_time);
  EXPECT_EQ(known.layout().keys, std::vector<std::string>{"site"});
  EXPECT_EQ(server.queries().at(0).aggregation().by_tag(), "site");
  EXPECT_EQ(server.queries().at(0).aggregation().functions(0), v1::FUNCTION_MAX);

  for (QueryRequest request :
       std::vector<QueryRequest>{{.where = {"a!=b"}},
                                 {.select = "v"},
                                 {.filter_expressions = {"v>w"}},
                                 {.having = "v>1"},
                                 {.order_by = "v"},
                                 {.offset = 1},
                                 {.outer = std::make_shared<QueryRequest>()},
                                 {.aggregation = Aggregation{.function_names = {"max", "p95"}}},
                                 {.aggregation = Aggregation{.group_keys = {"a", "b"}}},
                                 {.aggregation = Aggregation{.fill = "null"}}}) {
    request.table = "t";
    Reader reader = client.Query(request);
    EXPECT_FALSE(reader.Next());
    EXPECT_FAILS(reader.Finish(), kFailedPrecondition, "must be upgraded");
  }
}

TEST(ReaderTest, TheFirstMessagesLayoutHoldsForTheWholeResult) {
  FakeCoordinator server;
  server.on_query = [](size_t, QueryWriter& writer) {
    Batch batch;
    batch.AddRow(batch.devices.Add("group", "site=lyon"), 0);
    v1::QueryResponse response;
    ToProto(batch, *response.mutable_batch());
    for (const char* key : {"site", "line"}) response.mutable_layout()->add_keys(key);
    response.mutable_layout()->add_warnings("beware");
    writer.Write(response);
    Send(batch, writer);
    return absl::OkStatus();
  };
  const auto outer = std::make_shared<QueryRequest>(QueryRequest{.select = "max(m)"});
  Reader reader = QuickClient({server.address()})
                      .Query({.table = "t", .select = "avg(v) AS m", .outer = outer});
  std::string keys;
  while (const std::optional<Batch> batch = reader.Next()) {
    keys += reader.layout().KeyOf(*batch, 0, 0) + "/" + reader.layout().KeyOf(*batch, 0, 1) + ";";
  }
  ASSERT_OK(reader.Finish());
  EXPECT_EQ(keys, "lyon/;lyon/;");
  EXPECT_EQ(reader.layout().warnings, std::vector<std::string>{"beware"});
  EXPECT_EQ(server.queries().at(0).outer().select(), "max(m)");
  EXPECT_FALSE(server.queries().at(0).outer().has_devices());
}

TEST(ReaderTest, RetriesBeforeTheFirstBatchAndTakesLargeOnes) {
  FakeCoordinator server;
  server.on_query = [](size_t call, QueryWriter& writer) {
    if (call == 0) return absl::UnavailableError("starting");
    Send(Rows(300'000), writer);
    Send(Rows(1, 300'000), writer);
    return absl::OkStatus();
  };
  Reader reader = QuickClient({server.address()}).Query({.table = "t", .from = 0});
  std::vector<size_t> sizes;
  while (const std::optional<Batch> batch = reader.Next()) sizes.push_back(batch->size());
  EXPECT_OK(reader.Finish());
  EXPECT_EQ(sizes, (std::vector<size_t>{300'000, 1}));
  EXPECT_TRUE(server.queries().at(1).has_start_time());
  EXPECT_FALSE(server.queries().at(1).has_end_time());
}

TEST(ReaderTest, NeverRetriesOnceABatchWasDelivered) {
  FakeCoordinator server;
  server.on_query = [](size_t, QueryWriter& writer) {
    Send(Rows(2), writer);
    return absl::UnavailableError("node went away");
  };
  Reader reader = QuickClient({server.address()}).Query({.table = "t"});
  EXPECT_TRUE(reader.Next());
  EXPECT_FALSE(reader.Next());
  EXPECT_FALSE(reader.Next());
  EXPECT_FAILS(reader.Finish(), kUnavailable, "node went away");
  EXPECT_EQ(server.queries().size(), 1U);
}

TEST(ReaderTest, FinishingEarlyCancelsAnEndlessQuery) {
  std::latch ended(1);
  FakeCoordinator server;
  server.on_query = [&](size_t, QueryWriter& writer) {
    for (int64_t time = 0; Send(Rows(100, time), writer);) time += 100;
    ended.count_down();
    return absl::OkStatus();
  };
  Reader reader = QuickClient({server.address()}).Query({.table = "t"});
  EXPECT_TRUE(reader.Next());
  EXPECT_FAILS(reader.Finish(), kCancelled, "before its end");
  ended.wait();
}

TEST(ReaderTest, AFailureThatNobodyReadIsLogged) {
  FakeCoordinator server;
  server.on_query = [](size_t, QueryWriter&) { return absl::DataLossError("bad page"); };
  testing::internal::CaptureStderr();
  EXPECT_FALSE(QuickClient({server.address()}).Query({.table = "t"}).Next());
  EXPECT_NE(testing::internal::GetCapturedStderr().find("bad page"), std::string::npos);
}

}  // namespace
}  // namespace varve::client
