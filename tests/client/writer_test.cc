#include "client/writer.h"

#include <latch>
#include <numeric>
#include <random>

#include "protos/api/convert.h"
#include "tests/client/fake_coordinator.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve::client {
namespace {

using test::FakeCoordinator;
using test::QuickClient;

// Each row as "device[tags]@time field=value ...".
void Describe(const Batch& batch, std::vector<std::string>& rows) {
  const size_t first = rows.size();
  for (size_t row = 0; row < batch.size(); ++row) {
    const uint32_t device = batch.device_of_row[row];
    rows.push_back(fmt::format("{}[{}]@{}", batch.devices.id(device), batch.devices.tags(device),
                               batch.times[row]));
  }
  for (const Column& column : batch.columns) {
    for (size_t i = 0; i < column.size(); ++i) {
      std::string& row = rows[first + column.RowOf(i)];
      row += " " + batch.fields[column.field].name + "=";
      if (column.type == FieldType::kText) {
        row += column.TextAt(i);
      } else {
        AppendValue(column.type, column.words[i], row);
      }
    }
  }
}

std::vector<std::string> Received(const FakeCoordinator& server) {
  std::vector<std::string> rows;
  for (const auto& write : server.writes()) Describe(FromProto(write.batch()).value(), rows);
  return rows;
}

bool Has(const std::string& text, std::string_view part) {
  return text.find(part) != std::string::npos;
}

TEST(WriterTest, CountsExpiredPointsAndRowsWithoutValues) {
  FakeCoordinator server;
  ToProto(WriteReport{2, 0, {{RefusalReason::kExpired, "old", "device", {0}, 1}}},
          server.write_response);
  Writer writer(QuickClient({server.address()}), "t");
  for (const int time : {1, 2}) ASSERT_OK(writer.Add("d", time, {{"v", 1}}));
  ASSERT_OK(writer.Add("d", 3, {}));
  ASSERT_OK(writer.Close());
  const WriteTotals totals = writer.written();
  EXPECT_EQ(std::tuple(totals.rows, totals.points, totals.expired_points, totals.empty_rows),
            std::tuple(1, 1, 1, 1));
}

TEST(WriterTest, RowsPastALimitStopItUnlessItHasAHandler) {
  FakeCoordinator server;
  ToProto(WriteReport{2, 0, {{RefusalReason::kMaxDevices, "no room", "device", {1}, 1}}},
          server.write_response);
  Writer stopping(QuickClient({server.address()}), "t");
  std::vector<int64_t> refused_times;
  const auto note = [&](const TableBatch& rows, const RefusedRows& refusal) {
    for (const uint32_t row : refusal.rows) refused_times.push_back(rows.batch.times[row]);
  };
  Writer going_on(QuickClient({server.address()}), "t", {.on_refusal = note});
  for (Writer* writer : {&stopping, &going_on}) {
    for (const int time : {1, 2}) ASSERT_OK(writer->Add("d", time, {{"v", 1}}));
  }
  EXPECT_FAILS(stopping.Close(), kInvalidArgument, "no room");
  EXPECT_EQ(OutcomeOf(stopping.status()), WriteOutcome::kPartlyWritten);
  EXPECT_OK(going_on.Close());
  EXPECT_EQ(refused_times, std::vector<int64_t>{2});
  EXPECT_EQ(going_on.written().refused_points, 1U);
}

TEST(WriterTest, RandomRowsArriveOnceInOrderInSmallRequests) {
  std::mt19937_64 random(test::Seed(1));
  const FakeCoordinator server;
  Writer writer(QuickClient({server.address()}), "t", {.limits = {.request_bytes = 8000}});
  ASSERT_OK_AND_ASSIGN(const FieldHandle n, writer.AddField("n", FieldType::kInt32));
  ASSERT_OK(writer.AddField("s", FieldType::kText));
  DeviceHandle tagged("pump", {{"site", "north"}});
  std::vector<std::string> expected;
  for (int i = 0; i < 2000; ++i) {
    const auto time = static_cast<int64_t>(random() % 100);
    if (random() % 2 == 0) {
      ASSERT_OK(writer.Add(tagged, time, {{n, i}}));
      expected.push_back(fmt::format("pump[site=north]@{} n={}", time, i));
    } else {
      const std::string device = std::to_string(random() % 20);
      const std::string text(random() % 50, 'x');
      ASSERT_OK(writer.Add(device, time, {{"s", text}, {"n", i}}));
      expected.push_back(fmt::format("{}[]@{} n={} s={}", device, time, i, text));
    }
  }
  ASSERT_OK(writer.Close());
  EXPECT_EQ(Received(server), expected);
  EXPECT_EQ(writer.written().rows, 2000U);
  for (const auto& write : server.writes()) EXPECT_LT(write.ByteSizeLong(), 8000U);
  EXPECT_FAILS(writer.Add(tagged, 0, {{n, 1}}), kFailedPrecondition, "closed");
}

TEST(WriterTest, ARefusedRowLeavesNoTrace) {
  const FakeCoordinator server;
  Writer writer(QuickClient({server.address()}), "t");
  ASSERT_OK(writer.Add("d", 1, {{"n", 1}}));
  EXPECT_FAILS(writer.Add("d", 2, {{"new", true}, {"n", 1.5}}), kInvalidArgument,
               "\"n\" is INT64, which cannot hold the DOUBLE 1.5");
  EXPECT_FAILS(writer.Add("d", 2, {{"n", 1}, {"n", 2}}), kInvalidArgument, "twice");
  EXPECT_FAILS(writer.Add("d", 2, {{"s", "\xFF"}}), kInvalidArgument, "not UTF-8");
  EXPECT_FAILS(writer.Add("\xFF", 2, {{"n", 1}}), kInvalidArgument, "device ID");
  EXPECT_FAILS(writer.Add("d", INT64_MIN, {{"n", 1}}), kInvalidArgument, "earliest");
  ASSERT_OK(writer.status());
  ASSERT_OK(writer.Add("d", 3, {{"new", "text"}, {"n", 2.0}}));
  ASSERT_OK(writer.Close());
  EXPECT_EQ(Received(server), (std::vector<std::string>{"d[]@1 n=1", "d[]@3 n=2 new=text"}));
}

TEST(WriterTest, OneDeviceHandleServesTwoWriters) {
  const FakeCoordinator server;
  Writer first(QuickClient({server.address()}), "t");
  Writer second(QuickClient({server.address()}), "u");
  DeviceHandle device("d");
  ASSERT_OK(second.Add("other", 1, {{"n", 1}}));
  ASSERT_OK(first.Add(device, 2, {{"n", 2}}));
  ASSERT_OK(second.Add(device, 3, {{"n", 3}}));
  ASSERT_OK(first.Close());
  ASSERT_OK(second.Close());
  EXPECT_EQ(Received(server),
            (std::vector<std::string>{"d[]@2 n=2", "other[]@1 n=1", "d[]@3 n=3"}));
}

TEST(WriterTest, RowsAreAddedWhileABatchIsInFlight) {
  std::latch arrived(1);
  std::latch released(1);
  FakeCoordinator server;
  server.on_write = [&](size_t call, grpc::ServerContext&) {
    if (call == 0) arrived.count_down();
    released.wait();
    return absl::OkStatus();
  };
  Writer writer(QuickClient({server.address()}), "t", {.batch_bytes = 1});
  EXPECT_OK(writer.Add("d", 1, {{"n", 1}}));
  EXPECT_OK(writer.Add("d", 2, {{"n", 2}}));
  arrived.wait();
  EXPECT_OK(writer.Add("d", 3, {{"n", 3}}));
  EXPECT_EQ(server.writes().size(), 1U);
  released.count_down();
  EXPECT_OK(writer.Close());
  EXPECT_EQ(writer.written().rows, 3U);
}

TEST(WriterTest, AFailureStopsTheWriterWithinItsBoundAndKeepsEveryUnsentRow) {
  FakeCoordinator server;
  server.on_write = [](size_t call, grpc::ServerContext&) {
    return call < 2 ? absl::OkStatus() : NotWritten(absl::InvalidArgumentError("wrong type"));
  };
  Writer writer(QuickClient({server.address()}), "t", {.batch_bytes = 1, .pending_batches = 2});
  int64_t accepted = 0;
  while (writer.Add("d", accepted, {{"n", 1}}).ok()) ++accepted;
  EXPECT_LE(accepted, 5);
  EXPECT_FAILS(writer.status(), kInvalidArgument, "wrong type");
  EXPECT_FAILS(writer.Add("d", 99, {{"n", 1}}), kInvalidArgument, "wrong type");
  EXPECT_EQ(OutcomeOf(writer.Close()), WriteOutcome::kNotWritten);
  EXPECT_EQ(server.writes().size(), 3U);

  std::vector<int64_t> unsent;
  for (const TableBatch& each : writer.TakeUnsent()) unsent.push_back(each.batch.times.at(0));
  std::vector<int64_t> expected(accepted - 2);
  std::iota(expected.begin(), expected.end(), 2);
  EXPECT_EQ(unsent, expected);
}

TEST(WriterTest, DroppingUnflushedRowsSendsThemAndWarns) {
  const FakeCoordinator server;
  testing::internal::CaptureStderr();
  EXPECT_OK(Writer(QuickClient({server.address()}), "t").Add("d", 1, {{"n", 1}}));
  EXPECT_TRUE(Has(testing::internal::GetCapturedStderr(), "unflushed rows"));
  EXPECT_EQ(Received(server).size(), 1U);
}

TEST(WriterTest, DroppingAnUnseenFailureIsLogged) {
  FakeCoordinator server;
  server.on_write = [](size_t, grpc::ServerContext&) { return absl::InternalError("broken"); };
  testing::internal::CaptureStderr();
  EXPECT_OK(Writer(QuickClient({server.address()}), "t").Add("d", 1, {{"n", 1}}));
  EXPECT_TRUE(Has(testing::internal::GetCapturedStderr(), "never saw: broken"));

  testing::internal::CaptureStderr();
  EXPECT_OK(WriteQueue(QuickClient({server.address()})).Push({.table = "t"}));
  EXPECT_TRUE(Has(testing::internal::GetCapturedStderr(), "never saw: broken"));
}

}  // namespace
}  // namespace varve::client
