#include "coordinator/frontend/grpc/public_service.h"

#include "common/cluster/store/local_cluster_store.h"
#include "common/records/write_outcome.h"
#include "grpcpp/client_context.h"
#include "grpcpp/support/sync_stream.h"
#include "protos/api/grpc_status.h"
#include "rpc/channels/channel.h"
#include "rpc/server/grpc_server.h"
#include "tests/coordinator/fake_nodes.h"
#include "tests/support/poll_until.h"
#include "tests/support/status_matchers.h"
#include "varve/v1/varve.grpc.pb.h"

namespace varve::test {
namespace {

v1::WriteRequest OnePoint(const std::string& table) {
  v1::WriteRequest request;
  request.set_table(table);
  v1::Batch& batch = *request.mutable_batch();
  batch.add_devices()->set_id("d");
  batch.add_times(1);
  v1::Column& column = *batch.add_columns();
  column.set_name("f");
  column.set_type(v1::FIELD_TYPE_BOOLEAN);
  column.add_booleans(true);
  return request;
}

class PublicServiceTest : public testing::Test {
 protected:
  void SetUp() override { Serve(kPatience); }

  void Serve(Duration stall_limit) {
    ASSERT_TRUE(PollUntil([&] { return coordinator_.Ready().ok(); }));
    server_ = nullptr;
    service_ = NewPublicService(coordinator_, {.stall_limit = stall_limit});
    ASSERT_OK_AND_ASSIGN(server_, GrpcServer::Listen("127.0.0.1:0", {service_.get()},
                                                     {.max_message_bytes = 1 << 26}));
    stub_ = v1::Varve::NewStub(OpenChannel(server_->address(), DialCredentials(nullptr)));
  }

  absl::Status Write(const v1::WriteRequest& request) {
    grpc::ClientContext context;
    v1::WriteResponse response;
    return FromGrpc(stub_->Write(&context, request, &response));
  }

  bool Exports(std::string_view line) const {
    return metrics_.Render().find(line) != std::string::npos;
  }

  LocalClusterStore store_;
  ShardMap map_ = StoreMap(store_, ThreeNodeMap());
  MapWatcher watcher_{store_};
  FakeNodes nodes_;
  MemoryBudget budget_{8 << 20};
  Metrics metrics_;
  Coordinator coordinator_{{store_, watcher_, nodes_, SystemClock(), budget_, metrics_},
                           {.max_tables = 2}};
  std::unique_ptr<grpc::Service> service_;
  std::unique_ptr<GrpcServer> server_;
  std::unique_ptr<v1::Varve::Stub> stub_;
};

TEST_F(PublicServiceTest, AStreamedMessageThatDoesNotParseIsAnError) {
  grpc::ClientContext context;
  const auto stream = stub_->WriteStream(&context);
  v1::WriteResponse response;
  ASSERT_TRUE(stream->Write(OnePoint("t")) && stream->Read(&response));
  stream->Write(OnePoint("\xff"));
  EXPECT_FALSE(stream->Read(&response));
  EXPECT_FAILS(FromGrpc(stream->Finish()), kInvalidArgument, "UTF-8");
  const auto& trailers = context.GetServerTrailingMetadata();
  const auto outcome = trailers.find(std::string(kWriteOutcomeKey));
  ASSERT_NE(outcome, trailers.end());
  EXPECT_EQ(outcome->second, "not-written");
}

TEST_F(PublicServiceTest, AReaderThatStallsIsCancelled) {
  ASSERT_OK(Write(OnePoint("t")));
  Serve(std::chrono::milliseconds(50));
  nodes_.pieces = UINT64_MAX;
  nodes_.key_bytes = 4096;
  grpc::ClientContext context;
  v1::ListDevicesRequest request;
  request.set_table("t");
  const auto reader = stub_->ListDevices(&context, request);
  EXPECT_TRUE(PollUntil([&] { return Exports(R"(code="CANCELLED",method="ListDevices")"); }));
  context.TryCancel();
}

TEST_F(PublicServiceTest, AWriteIsChargedForItsValuesAndNotItsBytes) {
  constexpr int kRows = 1000;
  v1::WriteRequest request = OnePoint("t");
  v1::Batch& batch = *request.mutable_batch();
  batch.mutable_times()->Resize(kRows, 1);
  batch.mutable_columns(0)->mutable_booleans()->Resize(kRows, true);
  ASSERT_OK(Write(request));
  for (int i = 0; i < 1000; ++i) {
    *batch.add_columns() = batch.columns(0);
    batch.mutable_columns(i + 1)->set_name(std::to_string(i));
  }
  ASSERT_LT(4 * request.ByteSizeLong(), budget_.limit());
  EXPECT_FAILS(Write(request), kInvalidArgument, "--memory-limit");
}

TEST_F(PublicServiceTest, OnlyTheTablesPastTheLimitAreRefused) {
  Ingest& ingest = coordinator_.ingest;
  ASSERT_OK_AND_ASSIGN(const LineReport report,
                       ingest.WriteLines("root", "a f=t\nb f=1\nc f=1", 1));
  EXPECT_EQ(report.good_lines, 2);
  ASSERT_EQ(report.errors.size(), 1);
  EXPECT_EQ(report.errors[0].line, 3);
  EXPECT_EQ(coordinator_.schemas.CountCached(), 2);
  EXPECT_FAILS(Write(OnePoint("c")), kInvalidArgument, "--max-tables");
  EXPECT_OK(Write(OnePoint("a")));
  EXPECT_OK(ingest.WriteLines("root", "b new=1", 1));
}

TEST_F(PublicServiceTest, MetricsCountNodesAndShardsInTrouble) {
  map_.present.erase(kNodeA);
  StoreMap(store_, map_);
  ASSERT_OK(watcher_.Refresh());
  EXPECT_TRUE(Exports("varve_nodes_up 2"));
  EXPECT_TRUE(Exports("varve_shards_without_leader 1"));
  EXPECT_TRUE(Exports("varve_shards_under_replicated 3"));
}

}  // namespace
}  // namespace varve::test
