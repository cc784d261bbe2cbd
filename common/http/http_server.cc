#include "common/http/http_server.h"

#include <algorithm>
#include <future>
#include <vector>

#include "absl/strings/ascii.h"
#include "civetweb.h"
#include "common/http/handler_thread.h"
#include "common/log.h"
#include "common/status.h"

namespace varve {
namespace {

std::string Milliseconds(Duration duration) {
  return std::to_string(std::chrono::ceil<std::chrono::milliseconds>(duration).count());
}

HttpServer& ServerOf(const mg_connection* connection) {
  return *static_cast<HttpServer*>(mg_get_user_data(mg_get_context(connection)));
}

HttpResponse TryLater(std::string_view state) {
  return {.code = 503,
          .body = fmt::format("the server is {}\n", state),
          .headers = {{"Retry-After", "1"}}};
}

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Listen(const std::string& address,
                                                               const HttpOptions& options) {
  const std::string context = fmt::format("cannot listen for HTTP on {}", Quoted(address));
  absl::StatusOr<ListenAddress> resolved = ListenAddress::Resolve(address);
  if (!resolved.ok()) return Annotate(resolved.status(), context);
  std::unique_ptr<HttpServer> server(new HttpServer(*std::move(resolved), options));
  VARVE_RETURN_IF_ERROR(Annotate(server->Start(), context));
  return server;
}

absl::Status HttpServer::Start() {
  static std::once_flag initialised;
  std::call_once(initialised, [] { mg_init_library(MG_FEATURES_DEFAULT); });
  if (address_.is_ipv6() && mg_check_feature(MG_FEATURES_IPV6) == 0) {
    return absl::UnimplementedError(
        "this system's CivetWeb library was built without IPv6; use an IPv4 address");
  }

  // With no document root, CivetWeb serves no files and runs no scripts.
  const std::map<std::string, std::string> settings = {
      {"listening_ports", address_.ToNumericString()},
      {"listen_backlog", "1024"},
      {"num_threads", std::to_string(options_.threads)},
      {"enable_keep_alive", "yes"},
      {"tcp_nodelay", "1"},
      {"request_timeout_ms", Milliseconds(options_.stall_timeout)},
      {"keep_alive_timeout_ms", Milliseconds(options_.idle_timeout)}};
  std::vector<const char*> arguments;
  for (const auto& [name, value] : settings) {
    arguments.insert(arguments.end(), {name.c_str(), value.c_str()});
  }
  arguments.push_back(nullptr);

  mg_callbacks callbacks{};
  callbacks.begin_request = [](mg_connection* connection) {
    thread_local HandlerThread handler_thread;
    int code = 0;
    handler_thread.Run([&] { code = ServerOf(connection).Serve(connection); });
    return code;
  };
  callbacks.log_message = [](const mg_connection* connection, const char* message) {
    Log(LogLevel::kDebug, "HTTP server: {}", Quoted(message));
    HttpServer& server = ServerOf(connection);
    const std::lock_guard lock(server.mutex_);
    if (server.complaint_.empty()) server.complaint_ = message;
    return 1;
  };
  context_ = mg_start(&callbacks, this, arguments.data());
  if (context_ == nullptr) return absl::FailedPreconditionError(complaint_);

  mg_server_port port{};
  VARVE_CHECK(mg_get_server_ports(context_, 1, &port) == 1);
  address_.set_port(static_cast<uint16_t>(port.port));
  return absl::OkStatus();
}

HttpServer::~HttpServer() {
  if (context_ == nullptr) return;
  {
    // After mg_stop() has begun, nothing more can be read or sent.
    std::unique_lock lock(mutex_);
    stopping_ = true;
    idle_.wait_for(lock, options_.stop_timeout, [this] { return in_flight_ == 0; });
  }
  // The accepting thread notices a stop only every two seconds, or when a client connects.
  const std::future<void> stopped = std::async(std::launch::async, mg_stop, context_);
  while (stopped.wait_for(std::chrono::milliseconds(2)) != std::future_status::ready) {
    if (!address_.Knock()) break;
  }
  stopped.wait();
}

void HttpServer::Route(std::string_view method, std::string_view path, HttpHandler handler) {
  const auto shared = std::make_shared<HttpHandler>(std::move(handler));
  const std::lock_guard lock(mutex_);
  HandlersByMethod& handlers = routes_[std::string(path)];
  handlers[std::string(method)] = shared;
  if (method == "GET") handlers["HEAD"] = shared;
}

void HttpServer::EndStart() {
  const std::lock_guard lock(mutex_);
  starting_ = false;
}

int HttpServer::Serve(mg_connection* connection) {
  HttpRequest request(connection);
  std::unique_lock lock(mutex_);
  if (stopping_) {
    lock.unlock();
    const HttpResponse refusal = TryLater("stopping");
    request.Reply(refusal, /*close=*/true);
    return refusal.code;
  }
  ++in_flight_;
  lock.unlock();

  // CivetWeb reads "12x" as 12, so neither this body nor what follows it could be trusted.
  const bool framed = std::ranges::all_of(request.Header("Content-Length"), absl::ascii_isdigit);
  const HttpResponse response =
      framed ? Dispatch(request)
             : HttpResponse{.code = 400, .body = "Content-Length is not a number\n"};
  lock.lock();
  const bool close = stopping_ || !framed;
  lock.unlock();
  request.Reply(response, close);

  lock.lock();
  if (--in_flight_ == 0) idle_.notify_all();
  return response.code;
}

HttpResponse HttpServer::Dispatch(HttpRequest& request) {
  std::unique_lock lock(mutex_);
  const auto route = routes_.find(request.path());
  if (route == routes_.end()) {
    if (starting_) return TryLater("starting");
    return {.code = 404, .body = fmt::format("there is nothing at {}\n", Quoted(request.path()))};
  }
  const auto found = route->second.find(request.method());
  if (found == route->second.end()) {
    std::string allowed;
    for (const auto& [method, handler] : route->second) {
      allowed += (allowed.empty() ? "" : ", ") + method;
    }
    return {.code = 405,
            .body = fmt::format("{} takes only {}\n", route->first, allowed),
            .headers = {{"Allow", allowed}}};
  }
  const std::shared_ptr<HttpHandler> handler = found->second;
  lock.unlock();
  return (*handler)(request);
}

}  // namespace varve
