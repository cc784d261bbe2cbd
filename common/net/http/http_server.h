#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/base/clock.h"
#include "common/net/http/connection_threads.h"
#include "common/net/http/http_request.h"
#include "common/net/http/route_access.h"
#include "common/system/metrics.h"

namespace varve {

class Certificates;
class Listener;

// Called on many threads at once.
using HttpHandler = std::function<HttpResponse(HttpRequest&)>;

// What these point to must outlive the server.
struct HttpOptions {
  // Each holds a thread. A request on a further one waits briefly for one that is idle or has had
  // its reply, and then gets 503. Probes are answered at once.
  uint64_t max_connections = 128;
  // How long a client may keep the server waiting for a handshake, a head, or 64 KiB of a body.
  Duration stall_timeout = std::chrono::seconds(30);
  // How long a connection is kept open without a request.
  Duration idle_timeout = std::chrono::seconds(15);
  // How long the destructor waits for requests in flight before it cuts their connections.
  Duration stop_timeout = std::chrono::seconds(60);
  // Until EndStart(), a path without a route gets 503 and not 404, on which clients drop a write.
  bool starting = false;
  // If set, it speaks only TLS.
  const Certificates* tls = nullptr;
  // If null, every route is open.
  const TokenFile* tokens = nullptr;
  Metrics* metrics = nullptr;
};

// An HTTP/1.1 server that serves its routes and nothing else. Thread-safe.
class HttpServer {
 public:
  // `address` is "host:port". Port 0 picks a free one.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Listen(const std::string& address,
                                                            const HttpOptions& options = {});

  HttpServer(const HttpServer&) = delete;
  HttpServer& operator=(const HttpServer&) = delete;
  // Answers new requests with 503 until those in flight have had their replies, then closes.
  ~HttpServer();

  // Serves exactly `path`, in place of any earlier handler. A GET route also answers HEAD. What
  // `handler` uses must outlive the server. It is not called for a request that lacks `access`.
  void Route(std::string_view method, std::string_view path, const RouteAccess& access,
             HttpHandler handler);
  // For a handler that checks the database itself: the 401 or 403, if its request is to get one.
  std::optional<HttpResponse> RefusalFor(const HttpRequest& request, Scope scope,
                                         std::string database) const;
  // Says that all routes have been added.
  void EndStart();

  // The host that Listen() was given, with the real port.
  const std::string& address() const;

 private:
  struct Endpoint {
    RouteAccess access;
    HttpHandler handler;
  };
  using EndpointsByMethod = std::map<std::string, std::shared_ptr<const Endpoint>, std::less<>>;

  HttpServer(std::unique_ptr<Listener> listener, const HttpOptions& options);

  using Connection = ConnectionThreads::Connection;

  void Serve(Connection& connection);
  // Returns whether the connection can take another request.
  bool Answer(RequestHead head, RequestReader& reader, Connection& connection);
  HttpResponse Dispatch(HttpRequest& request, Connection& connection);

  const HttpOptions options_;

  std::mutex mutex_;
  std::condition_variable idle_;
  std::map<std::string, EndpointsByMethod, std::less<>> routes_;
  int in_flight_ = 0;
  bool starting_ = options_.starting;
  bool stopping_ = false;

  const std::unique_ptr<ConnectionThreads> connections_;
  const std::unique_ptr<Listener> listener_;
};

}  // namespace varve
