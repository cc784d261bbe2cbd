#include "common/net/http/http_server.h"

#include <array>
#include <atomic>
#include <deque>
#include <latch>
#include <thread>

#include "common/net/http/health_routes.h"
#include "tests/support/http_connection.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

using test::HttpConnection;
using test::HttpReply;

HttpResponse Echo(HttpRequest& request) {
  std::string body;
  std::array<char, 1000> buffer;
  while (true) {
    const absl::StatusOr<size_t> got = request.Read(buffer);
    if (!got.ok()) return {.code = 408, .body = std::string(MessageOf(got.status()))};
    if (*got == 0) return {.body = body};
    body.append(buffer.data(), *got);
  }
}

class HttpServerTest : public testing::Test {
 protected:
  void SetUp() override { Start({}); }

  void Start(const HttpOptions& options) {
    ASSERT_OK_AND_ASSIGN(server_, HttpServer::Listen("127.0.0.1:0", options));
    address_ = server_->address();
    server_->Route("POST", "/echo", kOpenRoute, Echo);
    server_->Route("GET", "/name", kOpenRoute, [](HttpRequest& request) {
      return HttpResponse{.body = request.Parameter("name")};
    });
  }

  Metrics metrics_;
  std::unique_ptr<HttpServer> server_;
  std::string address_;
};

TEST_F(HttpServerTest, OneConnectionServesManyRequests) {
  HttpConnection client(address_);
  const std::string large(300'000, 'x');
  EXPECT_EQ(client.Request("POST", "/echo", large).body, large);
  EXPECT_EQ(client.Request("GET", "/name?other=1&name=a%20b+c%26").body, "a b c&");
  const HttpReply head = client.Request("HEAD", "/name?name=four");
  EXPECT_EQ(head.headers.at("content-length"), "4");
  for (const size_t size : {0, 999, 1000, 5000}) {
    client.Send("POST /echo HTTP/1.1\r\nTransfer-Encoding: chunked\r\n\r\n" +
                test::Chunked(large.substr(0, size), 300));
    const HttpReply reply = client.Receive();
    EXPECT_EQ(reply.code, 200);
    EXPECT_EQ(reply.body.size(), size);
  }
  EXPECT_EQ(client.Request("GET", "/name", "", "Connection: close\r\n").headers["connection"],
            "close");
  EXPECT_EQ(client.Receive().code, 0);
}

TEST_F(HttpServerTest, AStreamedResponseIsWholeOnlyIfItsHandlerSucceeds) {
  server_->Route("GET", "/parts", kOpenRoute, [](HttpRequest& request) {
    for (const char* part : {"one ", "", "two "}) EXPECT_OK(request.Stream("text/csv", part));
    return HttpResponse{.code = request.Parameter("fail").empty() ? 200 : 500, .body = "end"};
  });
  HttpConnection client(address_);
  HttpReply whole = client.Request("GET", "/parts");
  EXPECT_EQ(whole.body, "one two end");
  EXPECT_EQ(whole.headers["content-type"], "text/csv");
  EXPECT_EQ(client.Request("HEAD", "/parts").code, 200);
  EXPECT_EQ(client.Request("GET", "/name?name=next").body, "next");
  EXPECT_EQ(client.Request("GET", "/parts?fail=1").code, 0);
}

TEST_F(HttpServerTest, AStreamEndsWhenItsClientLeaves) {
  std::latch ended(1);
  server_->Route("GET", "/endless", kOpenRoute, [&](HttpRequest& request) {
    while (request.Stream("text/plain", std::string(1000, 'x')).ok()) continue;
    EXPECT_TRUE(request.ClientHasGone());
    ended.count_down();
    return HttpResponse{};
  });
  {
    HttpConnection client(address_);
    client.Send("GET /endless HTTP/1.1\r\n\r\n");
    EXPECT_EQ(client.Receive(/*with_body=*/false).code, 200);
  }
  ended.wait();
  server_.reset();
}

TEST_F(HttpServerTest, AsksForARetryWhileRoutesMayYetBeAdded) {
  Start({.starting = true});
  HttpConnection client(address_);
  EXPECT_EQ(client.Request("GET", "/name").code, 200);
  HttpReply early = client.Request("POST", "/write");
  EXPECT_EQ(early.code, 503);
  EXPECT_EQ(early.headers["retry-after"], "1");
  server_->EndStart();
  EXPECT_EQ(client.Request("POST", "/write").code, 404);
}

TEST_F(HttpServerTest, ServesOnlyItsRoutes) {
  HttpConnection client(address_);
  for (const char* path : {"/", "/CMakeLists.txt", "/../CMakeLists.txt", "/echo/more", "/a.cgi"}) {
    EXPECT_EQ(client.Request("GET", path).code, 404) << path;
  }
  const HttpReply reply = client.Request("PUT", "/name");
  EXPECT_EQ(reply.code, 405);
  EXPECT_EQ(reply.headers.at("allow"), "GET, HEAD");
}

TEST_F(HttpServerTest, AsksForTheBodyOnlyIfItIsWanted) {
  const std::string rest = " HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 2\r\n\r\n";
  HttpConnection client(address_);
  client.Send("POST /echo" + rest);
  EXPECT_EQ(client.Receive().code, 100);
  client.Send("hi");
  EXPECT_EQ(client.Receive().body, "hi");
  client.Send("POST /missing" + rest);
  EXPECT_EQ(client.Receive().code, 404);
}

TEST_F(HttpServerTest, ARefusalReachesAClientThatSendsEverythingFirst) {
  EXPECT_EQ(HttpConnection(address_).Request("POST", "/missing", std::string(32 << 20, 'x')).code,
            404);
}

TEST_F(HttpServerTest, ABodyCutAtAnyByteIsNotTakenAsWhole) {
  const std::string chunked = "5\r\nhello\r\n10\r\n0123456789abcdef\r\n0\r";
  for (const auto& [header, body] :
       {std::pair<std::string, std::string>{"Content-Length: 6", "hello"},
        {"Transfer-Encoding: chunked", chunked}}) {
    for (size_t size = 0; size <= body.size(); ++size) {
      HttpConnection client(address_);
      client.Send("POST /echo HTTP/1.1\r\n" + header + "\r\n\r\n" + body.substr(0, size));
      client.StopSending();
      EXPECT_EQ(client.Receive().code, 408) << header << ", cut at " << size;
    }
  }
  HttpConnection client(address_);
  client.Send("POST /echo HTTP/1.1\r\nContent-Length: 1e1\r\n\r\n0123456789");
  EXPECT_EQ(client.Receive().code, 400);
}

TEST_F(HttpServerTest, GivesUpOnAStalledClient) {
  Start({.max_connections = 2, .stall_timeout = std::chrono::milliseconds(500)});
  HttpConnection client(address_);
  client.Send("POST /echo HTTP/1.1\r\nContent-Length: 9\r\n\r\nhalf");
  EXPECT_EQ(client.Receive().body, "the body stopped after 4 of 9 bytes");
  EXPECT_EQ(client.Receive().code, 0);
}

TEST_F(HttpServerTest, GivesUpOnAClientThatTrickles) {
  Start({.stall_timeout = std::chrono::milliseconds(200)});
  HttpConnection client(address_);
  client.Send("POST /echo HTTP/1.1\r\nContent-Length: 60000\r\n\r\n");
  const std::jthread trickle([&](const std::stop_token& stop) {
    while (!stop.stop_requested() && client.Send("x")) {
      std::this_thread::sleep_for(std::chrono::milliseconds(1));
    }
  });
  EXPECT_EQ(client.Receive().code, 408);
}

TEST_F(HttpServerTest, ABusyClientMakesWayForOneThatWaits) {
  Start({.max_connections = 1});
  HttpConnection busy(address_);
  ASSERT_EQ(busy.Request("GET", "/name").headers["connection"], "keep-alive");
  HttpConnection waiting(address_);
  HttpReply reply;
  do {
    reply = busy.Request("GET", "/name");
  } while (reply.headers["connection"] == "keep-alive");
  EXPECT_EQ(reply.code, 200);
  EXPECT_EQ(waiting.Request("GET", "/name").code, 200);
}

TEST_F(HttpServerTest, RunsAHundredHandlersAtOnce) {
  constexpr int kClients = 100;
  const auto all_arrived = std::make_shared<std::latch>(kClients);
  server_->Route("GET", "/meet", kOpenRoute, [all_arrived](HttpRequest&) {
    all_arrived->arrive_and_wait();
    return HttpResponse{.code = 204};
  });
  std::deque<HttpConnection> clients;
  for (int i = 0; i < kClients; ++i)
    clients.emplace_back(address_).Send("GET /meet HTTP/1.1\r\n\r\n");
  for (HttpConnection& client : clients) EXPECT_EQ(client.Receive().code, 204);
}

TEST_F(HttpServerTest, ARequestInFlightFinishesWhileTheServerStops) {
  HttpConnection client(address_);
  client.Send("POST /echo HTTP/1.1\r\nExpect: 100-continue\r\nContent-Length: 4\r\n\r\n");
  ASSERT_EQ(client.Receive().code, 100);
  const std::jthread stopper([&] { server_.reset(); });
  int code = 200;
  while (code == 200) code = HttpConnection(address_).Request("GET", "/name").code;
  EXPECT_EQ(code, 503);
  client.Send("late");
  EXPECT_EQ(client.Receive().body, "late");
}

TEST_F(HttpServerTest, ExplainsWhyItCannotListen) {
  EXPECT_FAILS(HttpServer::Listen(address_), kFailedPrecondition, "Address already in use");
  for (const char* address :
       {"", "7451", ":0", "127.0.0.1", "127.0.0.1:", "127.0.0.1:65536", "127.0.0.1:0s", "::1:0"}) {
    EXPECT_FAILS(HttpServer::Listen(address), kInvalidArgument, "host:port") << address;
  }
}

TEST_F(HttpServerTest, ListensOnAHostName) {
  ASSERT_OK_AND_ASSIGN(const auto server, HttpServer::Listen("localhost:0"));
  EXPECT_TRUE(server->address().starts_with("localhost:"));
  EXPECT_EQ(HttpConnection(server->address()).Request("GET", "/").code, 404);
}

TEST_F(HttpServerTest, HealthRoutesFollowReadiness) {
  const auto ready = std::make_shared<std::atomic<bool>>(false);
  AddHealthRoutes(*server_, metrics_, [ready] {
    return *ready ? absl::OkStatus() : absl::UnavailableError("replaying the log");
  });
  HttpConnection client(address_);
  EXPECT_EQ(client.Request("GET", "/healthz").code, 200);
  const HttpReply waiting = client.Request("GET", "/readyz");
  EXPECT_EQ(waiting.code, 503);
  EXPECT_EQ(waiting.body, "not ready: replaying the log\n");
  *ready = true;
  EXPECT_EQ(client.Request("GET", "/readyz").code, 200);
  EXPECT_TRUE(client.Request("GET", "/metrics").body.starts_with("# HELP varve_"));
}

}  // namespace
}  // namespace varve
