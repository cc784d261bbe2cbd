#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "common/clock.h"
#include "common/http/http_request.h"
#include "common/http/listen_address.h"

struct mg_context;

namespace varve {

// Called on many threads at once.
using HttpHandler = std::function<HttpResponse(HttpRequest&)>;

struct HttpOptions {
  // Each open connection holds a thread; further ones wait for one to close.
  int threads = 128;
  // How long a client may keep the server waiting in the middle of a request.
  Duration stall_timeout = std::chrono::seconds(30);
  // How long a connection is kept open between requests.
  Duration idle_timeout = std::chrono::seconds(15);
  // How long the destructor waits for requests in flight before it cuts their connections.
  Duration stop_timeout = std::chrono::seconds(60);
  // Until EndStart(), a path without a route gets 503 and not 404, on which clients drop a write.
  bool starting = false;
};

// An HTTP/1.1 server that serves its routes and nothing else. Thread-safe.
class HttpServer {
 public:
  // `address` is "host:port". Port 0 picks a free one. "[::1]:port" needs a CivetWeb that was built
  // with IPv6, which Debian 12's was not.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Listen(const std::string& address,
                                                            const HttpOptions& options = {});

  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  // Answers new requests with 503 until those in flight have had their replies, then closes.
  // An idle connection that is still open delays this by up to two seconds.
  ~HttpServer();

  // Serves exactly `path`, in place of any earlier handler. A GET route also answers HEAD. What
  // `handler` uses must outlive the server.
  void Route(std::string_view method, std::string_view path, HttpHandler handler);
  // Says that all routes have been added.
  void EndStart();

  // The host that Listen() was given, with the real port.
  std::string address() const { return address_.ToString(); }

 private:
  using HandlersByMethod = std::map<std::string, std::shared_ptr<HttpHandler>, std::less<>>;

  HttpServer(ListenAddress address, const HttpOptions& options)
      : address_(std::move(address)), options_(options) {}

  absl::Status Start();
  // Returns the status code that it sent.
  int Serve(mg_connection* connection);
  HttpResponse Dispatch(HttpRequest& request);

  ListenAddress address_;
  const HttpOptions options_;
  mg_context* context_ = nullptr;

  std::mutex mutex_;
  std::condition_variable idle_;
  std::map<std::string, HandlersByMethod, std::less<>> routes_;
  // What CivetWeb first reported, which is how it explains a failed start.
  std::string complaint_;
  int in_flight_ = 0;
  bool starting_ = options_.starting;
  bool stopping_ = false;
};

}  // namespace varve
