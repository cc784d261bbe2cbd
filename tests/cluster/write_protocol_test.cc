// What the SDK hides: request IDs and the streaming write.

#include "fmt/format.h"
#include "grpcpp/create_channel.h"
#include "protos/api/grpc_status.h"
#include "tests/cluster/answers.h"
#include "tests/cluster/test_cluster.h"
#include "tests/support/status_matchers.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve::test {
namespace {

// Enough to reach every node.
constexpr int kDevices = 40;

// Sets field "v" of every device.
v1::WriteRequest SetAll(int64_t time, int64_t value, const std::string& request_id = "") {
  v1::WriteRequest request;
  request.set_table("one");
  request.set_request_id(request_id);
  v1::Batch& batch = *request.mutable_batch();
  v1::Column& column = *batch.add_columns();
  column.set_name("v");
  column.set_type(v1::FIELD_TYPE_INT64);
  for (int i = 0; i < kDevices; ++i) {
    batch.add_devices()->set_id(fmt::format("d{:02}", i));
    batch.add_device_indexes(i);
    batch.add_times(time);
    column.add_int64s(value);
  }
  return request;
}

// The answer if every device has these values at times 0, 1 and so on.
Lines AllHave(const std::vector<int64_t>& values) {
  Lines lines;
  for (int i = 0; i < kDevices; ++i) {
    for (size_t time = 0; time < values.size(); ++time) {
      lines.push_back(fmt::format("d{:02} {} #0 {:x}", i, time, values[time]));
    }
  }
  return lines;
}

class WriteProtocolTest : public testing::Test {
 protected:
  std::unique_ptr<v1::Varve::Stub> Stub(size_t coordinator) const {
    grpc::ChannelArguments arguments;
    arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
    return v1::Varve::NewStub(grpc::CreateCustomChannel(
        cluster_->Address(coordinator), grpc::InsecureChannelCredentials(), arguments));
  }

  absl::Status Write(size_t coordinator, const v1::WriteRequest& request) const {
    grpc::ClientContext context;
    v1::WriteResponse response;
    return FromGrpc(Stub(coordinator)->Write(&context, request, &response));
  }

  Lines Stored() const {
    return Ask(cluster_->Client(1), {.table = "one", .fields = {{"v", FieldType::kInt64}}}).value();
  }

  void RestartEachNode() {
    for (size_t node = 0; node < 3; ++node) {
      cluster_->KillNode(node);
      ASSERT_OK(cluster_->RestartNode(node));
    }
  }

  const std::unique_ptr<TestCluster> cluster_ = TestCluster::Start().value();
};

TEST_F(WriteProtocolTest, ARetryDoesNotUndoALaterWriteEvenAfterRestartsAndASeal) {
  const v1::WriteRequest first = SetAll(0, 1, "first");
  ASSERT_OK(Write(0, first));
  ASSERT_OK(Write(1, SetAll(0, 2, "second")));

  ASSERT_OK(Write(1, first));
  EXPECT_EQ(Stored(), AllHave({2}));

  RestartEachNode();
  ASSERT_OK(Write(0, first));
  EXPECT_EQ(Stored(), AllHave({2}));

  ASSERT_OK(cluster_->Client(0).Flush(/*seal=*/true));
  RestartEachNode();
  ASSERT_OK(Write(1, first));
  EXPECT_EQ(Stored(), AllHave({2}));

  ASSERT_OK(Write(0, SetAll(0, 1, "third")));
  EXPECT_EQ(Stored(), AllHave({1}));
}

TEST_F(WriteProtocolTest, WritesWithoutAnIdAreNeverTakenForRetries) {
  for (const int64_t value : {1, 2, 1}) ASSERT_OK(Write(0, SetAll(0, value)));
  EXPECT_EQ(Stored(), AllHave({1}));
}

TEST_F(WriteProtocolTest, AStreamStoresItsBatchesInOrderAndAcknowledgesEach) {
  const auto stub = Stub(0);
  grpc::ClientContext context;
  const auto stream = stub->WriteStream(&context);
  v1::WriteResponse response;
  ASSERT_TRUE(stream->Write(SetAll(0, 7)));
  ASSERT_TRUE(stream->Read(&response));
  EXPECT_EQ(Stored(), AllHave({7}));

  for (int64_t i = 0; i < 30; ++i) ASSERT_TRUE(stream->Write(SetAll(i % 3, i)));
  ASSERT_TRUE(stream->WritesDone());
  std::vector<uint64_t> points;
  while (stream->Read(&response)) points.push_back(response.points());
  ASSERT_OK(FromGrpc(stream->Finish()));
  EXPECT_EQ(points, std::vector<uint64_t>(30, kDevices));
  EXPECT_EQ(Stored(), AllHave({27, 28, 29}));
}

TEST_F(WriteProtocolTest, AStreamEndsAtItsFirstFailure) {
  v1::WriteRequest bad = SetAll(1, 2);
  bad.mutable_batch()->set_device_indexes(5, kDevices);
  const auto stub = Stub(0);
  grpc::ClientContext context;
  const auto stream = stub->WriteStream(&context);
  ASSERT_TRUE(stream->Write(SetAll(0, 1)));
  // These may find the stream already ended.
  stream->Write(bad);
  stream->Write(SetAll(2, 3));
  stream->WritesDone();

  int acknowledged = 0;
  for (v1::WriteResponse response; stream->Read(&response);) ++acknowledged;
  EXPECT_EQ(acknowledged, 1);
  EXPECT_FAILS(FromGrpc(stream->Finish()), kInvalidArgument, "row 5");
  const auto& trailers = context.GetServerTrailingMetadata();
  const auto outcome = trailers.find(std::string(kWriteOutcomeKey));
  ASSERT_TRUE(outcome != trailers.end());
  EXPECT_TRUE(outcome->second == "not-written");
  EXPECT_EQ(Stored(), AllHave({1}));
}

}  // namespace
}  // namespace varve::test
