#include "coordinator/frontend/influx/influx_routes.h"

#include <algorithm>
#include <future>
#include <latch>
#include <mutex>
#include <random>
#include <thread>

#include "common/records/write_limits.h"
#include "common/records/write_outcome.h"
#include "coordinator/frontend/http/body_reader.h"
#include "isa-l/igzip_lib.h"
#include "tests/support/environment.h"
#include "tests/support/http_connection.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

using test::HttpConnection;
using test::HttpReply;
using testing::HasSubstr;

constexpr uint64_t kMiB = uint64_t{1} << 20;
constexpr std::string_view kGzip = "Content-Encoding: gzip\r\n";

// One member, with a file name and a comment in its header.
std::string Gzip(std::string text) {
  std::string data(text.size() + text.size() / 8 + 1000, '\0');
  const auto stream = std::make_unique<isal_zstream>();
  isal_deflate_stateless_init(stream.get());
  stream->gzip_flag = IGZIP_GZIP_NO_HDR;
  stream->end_of_stream = 1;
  stream->next_in = reinterpret_cast<uint8_t*>(text.data());
  stream->avail_in = static_cast<uint32_t>(text.size());
  stream->next_out = reinterpret_cast<uint8_t*>(data.data());
  stream->avail_out = static_cast<uint32_t>(data.size());
  EXPECT_EQ(isal_deflate_stateless(stream.get()), COMP_OK);
  using std::string_literals::operator""s;
  return "\x1f\x8b\x08\x18\0\0\0\0\0\x03name\0comment\0"s + data.substr(0, stream->total_out);
}

std::string Lines(size_t bytes) {
  std::mt19937_64 random(bytes);
  std::string text;
  while (text.size() < bytes) text += fmt::format("cpu,host=a v={}i\n", random() % 1000);
  return text;
}

ByteSource InPieces(std::string_view data, size_t piece_bytes) {
  return [data, piece_bytes](std::span<char> buffer) mutable {
    const size_t size = data.copy(buffer.data(), std::min(buffer.size(), piece_bytes));
    data.remove_prefix(size);
    return size;
  };
}

absl::StatusOr<std::string> Gunzip(std::string_view data, size_t piece_bytes, size_t room = 4096) {
  GzipReader reader(InPieces(data, piece_bytes));
  std::string text;
  std::string buffer(room, '\0');
  while (true) {
    VARVE_ASSIGN_OR_RETURN(const size_t got, reader.Read(buffer));
    if (got == 0) return text;
    text.append(buffer, 0, got);
  }
}

TEST(GzipReaderTest, ReadsMembersHoweverTheyAreSplit) {
  const std::string data = Gzip(Lines(3000)) + Gzip("") + Gzip("a") + Gzip(Lines(100'000));
  const std::string text = Lines(3000) + "a" + Lines(100'000);
  for (size_t piece = 1; piece < 70'000; piece += 1 + piece / 16) {
    ASSERT_OK_AND_ASSIGN(const std::string read, Gunzip(data, piece, 1 + piece * 7 % 5000));
    ASSERT_TRUE(read == text) << "in pieces of " << piece;
  }
}

TEST(GzipReaderTest, NeverTakesDamageForData) {
  const std::string text = Lines(500);
  const std::string data = Gzip(text);
  std::mt19937_64 random(test::Seed(1));
  for (size_t at = 1; at < data.size(); ++at) {
    EXPECT_FAILS(Gunzip(data.substr(0, at), 100), kInvalidArgument, "cut short") << at;
    std::string damaged = data;
    damaged[at] = static_cast<char>(damaged[at] ^ (1 << random() % 8));
    EXPECT_EQ(Gunzip(damaged, 100).value_or(text), text) << at;
  }
  EXPECT_FAILS(Gunzip(data + "x", 100), kInvalidArgument, "gzip");
  EXPECT_FAILS(Gunzip(text, 100), kInvalidArgument, "wrong header");
}

TEST(BodyReaderTest, FailsRetryablyWhenItsPatienceRunsOut) {
  MemoryBudget budget(4 * kMiB);
  Reservation others(budget);
  others.Set(4 * kMiB);
  BodyReader reader(budget, kMiB, Duration::zero());
  EXPECT_FAILS(reader.Read(InPieces("abc", 3), 3), kResourceExhausted, "--memory-limit");
}

TEST(BodyReaderTest, HalfGrownBodiesDoNotStarveEachOther) {
  // Either body fits alone. They meet when they hold the whole budget between them.
  MemoryBudget budget(4 * kMiB);
  BodyReader reader(budget, kMiB, std::chrono::hours(1));
  const std::string text(3 * kMiB / 4 - 1, 'x');
  std::latch both_half_read(2);
  const auto read = [&] {
    const ByteSource pieces = InPieces(text, 1024);
    int calls = 0;
    const ByteSource source = [&](std::span<char> buffer) {
      if (++calls == 400) both_half_read.arrive_and_wait();
      return pieces(buffer);
    };
    return reader.Read(source, std::nullopt).status();
  };
  std::future<absl::Status> other = std::async(std::launch::async, read);
  absl::Status winner = read();
  absl::Status loser = other.get();
  if (!winner.ok()) std::swap(winner, loser);
  EXPECT_OK(winner);
  EXPECT_FAILS(loser, kResourceExhausted, "try again");
  EXPECT_EQ(budget.used(), 0);
}

TEST(BufferPoolTest, LendsTheSameMemoryAgain) {
  BufferPool pool(1);
  const char* first = nullptr;
  {
    BufferPool::Buffer buffer = pool.Take();
    ASSERT_TRUE(buffer.Reserve(1000));
    first = buffer.data();
    EXPECT_EQ(pool.Take().data(), nullptr);
  }
  EXPECT_EQ(pool.Take().data(), first);
  ASSERT_TRUE(pool.Take().Reserve(BufferPool::kMaxKeptBytes + 1));
  EXPECT_EQ(pool.Take().data(), nullptr);
}

class InfluxRoutesTest : public testing::Test {
 protected:
  struct Call {
    std::string database;
    std::string text;
    int64_t precision = 0;
    uint64_t reserved = 0;
  };

  void SetUp() override {
    ASSERT_OK_AND_ASSIGN(server_, HttpServer::Listen("127.0.0.1:0", {.max_connections = 4}));
    const auto default_policy = [](std::string_view database, std::string_view policy) {
      return Databases::WriteTarget{std::string(database), !policy.empty()};
    };
    AddInfluxRoutes(*server_, metrics_, bodies_, {},
                    {.target_of_write = default_policy,
                     .home_of_bucket = [](std::string_view bucket) { return std::string(bucket); },
                     .write_lines = std::bind_front(&InfluxRoutesTest::Sink, this),
                     .ready = [] { return absl::OkStatus(); }});
  }

  absl::StatusOr<LineReport> Sink(std::string_view database, std::string_view text,
                                  int64_t precision, bool /*accept_partial*/) {
    const std::lock_guard lock(mutex_);
    calls_.push_back({std::string(database), std::string(text), precision, budget_.used()});
    VARVE_RETURN_IF_ERROR(failure_);
    const ParsedLines parsed = ParseLineProtocol(text, {.precision = precision});
    return LineReport{parsed.good_lines, parsed.bad_lines, parsed.errors};
  }

  std::vector<Call> TakeCalls() {
    const std::lock_guard lock(mutex_);
    return std::exchange(calls_, {});
  }

  void FailWith(const absl::Status& status) {
    const std::lock_guard lock(mutex_);
    failure_ = status;
  }

  HttpReply Post(std::string_view target, std::string_view body, std::string_view headers = "") {
    return HttpConnection(server_->address()).Request("POST", target, body, headers);
  }

  HttpReply PostChunked(std::string_view body, std::string_view headers = "") {
    HttpConnection client(server_->address());
    client.Send(fmt::format("POST /write HTTP/1.1\r\nTransfer-Encoding: chunked\r\n{}\r\n{}",
                            headers, test::Chunked(body, 10'000)));
    return client.Receive();
  }

  void ExpectRefused(HttpReply reply, int code, const std::string& cause) {
    EXPECT_EQ(reply.code, code) << cause;
    EXPECT_THAT(reply.body, HasSubstr(cause));
    EXPECT_EQ(reply.headers["varve-write-outcome"], "not-written") << cause;
    EXPECT_TRUE(TakeCalls().empty()) << cause;
    EXPECT_EQ(budget_.used(), 0) << cause;
  }

  std::mutex mutex_;
  std::vector<Call> calls_;
  absl::Status failure_;
  Metrics metrics_;
  MemoryBudget budget_{128 * kMiB};
  BodyReader bodies_{budget_, 2 * kMiB};
  std::unique_ptr<HttpServer> server_;
};

TEST_F(InfluxRoutesTest, PassesOnTheDatabaseAndPrecisionOfBothVersions) {
  EXPECT_EQ(Post("/write?db=my%20db&precision=s&rp=x", "m v=1 1").code, 204);
  EXPECT_EQ(Post("/api/v2/write?org=o&bucket=b&precision=us", "m v=2 1").code, 204);
  EXPECT_EQ(Post("/write", "").code, 204);
  std::string calls;
  for (const Call& call : TakeCalls()) {
    calls += fmt::format("{}|{}|{};", call.database, call.text, call.precision);
  }
  EXPECT_EQ(calls, "my db|m v=1 1|1000000000;b|m v=2 1|1000;root||1;");
  EXPECT_THAT(metrics_.Render(), HasSubstr(R"(varve_http_lines_total{result="stored"} 2)"));
  EXPECT_THAT(metrics_.Render(), HasSubstr(R"({api="http",code="OK",method="write"} 2)"));
}

TEST_F(InfluxRoutesTest, AnswersPings) {
  HttpConnection client(server_->address());
  EXPECT_EQ(client.Request("GET", "/ping").code, 204);
  EXPECT_EQ(client.Request("HEAD", "/ping").headers.count("x-influxdb-version"), 1);
}

TEST_F(InfluxRoutesTest, ABodyAtTheLimitArrivesWholeInEveryCoding) {
  const std::string text = Lines(2 * kMiB).substr(0, 2 * kMiB);
  const std::string members = Gzip(text.substr(0, 777)) + Gzip(text.substr(777));
  Post("/write", text);
  Post("/write", members, kGzip);
  PostChunked(text);
  PostChunked(members, kGzip);
  const std::vector<Call> calls = TakeCalls();
  EXPECT_EQ(calls.size(), 4);
  for (const Call& call : calls) {
    EXPECT_TRUE(call.text == text);
    EXPECT_GE(call.reserved, 8 * kMiB);
  }
  EXPECT_EQ(budget_.used(), 0);
}

TEST_F(InfluxRoutesTest, ABodyPastTheLimitIsRefusedInEveryCoding) {
  const std::string text(2 * kMiB + 1, '\n');
  ExpectRefused(Post("/write", text), 413, "--max-request-bytes");
  ExpectRefused(Post("/write", Gzip(text), kGzip), 413, "--max-request-bytes");
  ExpectRefused(PostChunked(text), 413, "--max-request-bytes");
  HttpConnection client(server_->address());
  client.Send("POST /write HTTP/1.1\r\nContent-Length: 9000000000\r\n\r\n");
  ExpectRefused(client.Receive(), 413, "is 9000000000, over the limit of 2097152");
}

TEST_F(InfluxRoutesTest, ABadRequestWritesNothing) {
  ExpectRefused(Post("/write?precision=weeks", "m v=1"), 400, R"(precision \"weeks\")");
  ExpectRefused(Post("/write?db=a%00b", "m v=1"), 400, "NUL");
  ExpectRefused(Post("/write?db=%FF", "m v=1"), 400, "not UTF-8");
  ExpectRefused(Post("/write", "m v=1", "Content-Encoding: br\r\n"), 415, R"(\"br\")");
  const std::string data = Gzip("m v=1\n");
  ExpectRefused(Post("/write", data.substr(0, data.size() - 1), kGzip), 400, "cut short");
  HttpConnection client(server_->address());
  client.Send("POST /write HTTP/1.1\r\nContent-Length: 7\r\n\r\nm v=12");
  client.StopSending();
  ExpectRefused(client.Receive(), 503, "after 6 of 7 bytes");
}

TEST_F(InfluxRoutesTest, NamesBadLinesAndSaysThatTheRestWereStored) {
  const std::string text = "m t=24.6 1\nm t=25i 2\nm t=\"err\" 3\nm t=26 4\n";
  const std::string cause = R"(field \"t\": its type is DOUBLE, but \"err\" is TEXT)";
  const std::string message =
      "partial write: good lines stored: 3, bad lines refused: 1; line 3: " + cause;
  const std::string details =
      R"(","good_lines":3,"bad_lines":1,"errors":[{"line":3,"message":")" + cause + "\"}]}\n";
  HttpReply reply = Post("/write", text);
  EXPECT_EQ(reply.code, 400);
  EXPECT_EQ(reply.body, R"({"error":")" + message + details);
  EXPECT_EQ(reply.headers["varve-write-outcome"], "partly-written");
  EXPECT_EQ(Post("/api/v2/write", text).body,
            R"({"code":"invalid","message":")" + message + details);
  EXPECT_EQ(Post("/write", "junk").headers["varve-write-outcome"], "not-written");
}

TEST_F(InfluxRoutesTest, AFailedWriteSaysWhetherToRetryAndWhatWasStored) {
  const std::vector<std::pair<absl::Status, std::string>> cases = {
      {NotWritten(absl::ResourceExhaustedError("why")), "503 1 not-written"},
      {WithOutcome(absl::UnavailableError("why"), WriteOutcome::kPartlyWritten),
       "503 1 partly-written"},
      {absl::DeadlineExceededError("why"), "503 1 unknown"},
      {NotWritten(absl::InvalidArgumentError("why")), "400  not-written"},
      {NotWritten(NeverFits(2, 1, "why")), "413  not-written"},
      {absl::DataLossError("why \xFF"), "500  unknown"}};
  for (const auto& [status, expected] : cases) {
    FailWith(status);
    HttpReply reply = Post("/write", "m v=1");
    EXPECT_EQ(fmt::format("{} {} {}", reply.code, reply.headers["retry-after"],
                          reply.headers["varve-write-outcome"]),
              expected);
    EXPECT_THAT(reply.body, HasSubstr("why"));
  }
}

TEST_F(InfluxRoutesTest, ARetryableErrorHasNoPhraseOnWhichTelegrafDropsItsBatch) {
  FailWith(absl::UnavailableError(R"(table "partial write, unable to parse" is being dropped)"));
  const HttpReply reply = Post("/write", "m v=1");
  EXPECT_EQ(reply.code, 503);
  EXPECT_EQ(reply.body.find("partial write"), std::string::npos);
  EXPECT_EQ(reply.body.find("unable to parse"), std::string::npos);
}

TEST_F(InfluxRoutesTest, AWriteWaitsForMemory) {
  Reservation others(budget_);
  others.Set(budget_.limit());
  std::future<HttpReply> reply =
      std::async(std::launch::async, [&] { return Post("/write", "m v=1"); });
  while (!budget_.contended()) std::this_thread::yield();
  EXPECT_TRUE(TakeCalls().empty());
  others.Set(0);
  EXPECT_EQ(reply.get().code, 204);
}

}  // namespace
}  // namespace varve
