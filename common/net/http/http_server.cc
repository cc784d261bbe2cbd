#include "common/net/http/http_server.h"

#include "common/base/log.h"
#include "common/base/status.h"
#include "common/net/http/listener.h"
#include "common/net/security/certificates.h"
#include "common/records/write_outcome.h"

namespace varve {
namespace {

HttpResponse TryLater(std::string_view state) {
  return {.code = 503,
          .body = fmt::format("the server is {}\n", state),
          .headers = {{"Retry-After", "1"},
                      {std::string(kWriteOutcomeKey),
                       std::string(OutcomeName(WriteOutcome::kNotWritten))}}};
}

// For input that is not a request.
void RejectInput(ClientSocket& socket, int code, std::string_view reason) {
  socket.Renew();
  const HttpResponse response{.code = code, .body = fmt::format("{}\n", reason)};
  if (socket.Write(EncodeResponse(response, /*close=*/true, /*with_body=*/true))) socket.Linger();
}

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Listen(const std::string& address,
                                                               const HttpOptions& options) {
  auto listener = Listener::Bind(address);
  if (!listener.ok()) {
    return Annotate(listener.status(),
                    fmt::format("cannot listen for HTTP on {}", Quoted(address)));
  }
  return std::unique_ptr<HttpServer>(new HttpServer(*std::move(listener), options));
}

HttpServer::HttpServer(std::unique_ptr<Listener> listener, const HttpOptions& options)
    : options_(options),
      connections_(std::make_unique<ConnectionThreads>(options.max_connections,
                                                       options.stall_timeout, options.metrics,
                                                       std::bind_front(&HttpServer::Serve, this))),
      listener_(std::move(listener)) {
  listener_->Start(std::bind_front(&ConnectionThreads::Add, connections_.get()));
}

HttpServer::~HttpServer() {
  {
    std::unique_lock lock(mutex_);
    stopping_ = true;
    idle_.wait_for(lock, options_.stop_timeout, [this] { return in_flight_ == 0; });
  }
  connections_->Stop();
}

const std::string& HttpServer::address() const { return listener_->address(); }

void HttpServer::Route(std::string_view method, std::string_view path, const RouteAccess& access,
                       HttpHandler handler) {
  Log(LogLevel::kDebug, "HTTP route {} {}", method, path);
  const auto endpoint = std::make_shared<const Endpoint>(Endpoint{access, std::move(handler)});
  const std::lock_guard lock(mutex_);
  EndpointsByMethod& endpoints = routes_[std::string(path)];
  endpoints[std::string(method)] = endpoint;
  if (method == "GET") endpoints["HEAD"] = endpoint;
}

std::optional<HttpResponse> HttpServer::RefusalFor(const HttpRequest& request, Scope scope,
                                                   std::string database) const {
  if (options_.tokens == nullptr) return std::nullopt;
  return RefusalOf(request, {scope}, *options_.tokens, std::move(database));
}

void HttpServer::EndStart() {
  const std::lock_guard lock(mutex_);
  starting_ = false;
}

void HttpServer::Serve(Connection& connection) {
  ClientSocket& socket = connection.socket();
  if (options_.tls != nullptr) {
    if (!socket.AwaitInput(options_.idle_timeout)) return;
    if (!socket.OffersTls()) return RejectInput(socket, 400, "this port uses TLS; use https://");
    if (!socket.AcceptTls(*options_.tls->ServerContext())) return;
  }
  RequestReader reader([&socket](std::span<char> buffer) { return socket.Read(buffer); });
  while (reader.has_input() || socket.AwaitInput(options_.idle_timeout)) {
    socket.Renew();
    absl::StatusOr<RequestHead> head = reader.ReadHead();
    if (absl::IsCancelled(head.status())) return;
    if (!head.ok()) {
      return RejectInput(socket, absl::IsOutOfRange(head.status()) ? 431 : 400,
                         MessageOf(head.status()));
    }
    socket.SetIdle(false);
    const bool goes_on = Answer(*std::move(head), reader, connection);
    socket.SetIdle(true);
    if (goes_on) continue;
    if (!reader.body_ended() || reader.has_input()) socket.Linger();
    return;
  }
}

bool HttpServer::Answer(RequestHead head, RequestReader& reader, Connection& connection) {
  const bool keep_alive = head.keep_alive;
  HttpRequest request(std::move(head), reader, connection.socket());
  std::unique_lock lock(mutex_);
  const bool admitted = !stopping_;
  if (admitted) ++in_flight_;
  lock.unlock();

  const HttpResponse response = admitted ? Dispatch(request, connection) : TryLater("stopping");
  lock.lock();
  // Busy clients take turns with those that wait.
  const bool close = stopping_ || !keep_alive || !reader.body_ended() || connections_->crowded() ||
                     !connection.has_place();
  lock.unlock();
  const bool goes_on = request.Finish(response, close);

  lock.lock();
  if (admitted && --in_flight_ == 0) idle_.notify_all();
  return goes_on;
}

HttpResponse HttpServer::Dispatch(HttpRequest& request, Connection& connection) {
  std::unique_lock lock(mutex_);
  const auto route = routes_.find(request.path());
  if (route == routes_.end()) {
    if (starting_) return TryLater("starting");
    return {.code = 404, .body = fmt::format("there is nothing at {}\n", Quoted(request.path()))};
  }
  const auto found = route->second.find(request.method());
  if (found == route->second.end()) {
    std::string allowed;
    for (const auto& [method, endpoint] : route->second) {
      allowed += (allowed.empty() ? "" : ", ") + method;
    }
    return {.code = 405,
            .body = fmt::format("{} takes only {}\n", route->first, allowed),
            .headers = {{"Allow", allowed}}};
  }
  const std::shared_ptr<const Endpoint> endpoint = found->second;
  lock.unlock();
  if (options_.tokens != nullptr) {
    if (auto refusal = RefusalOf(request, endpoint->access, *options_.tokens)) return *refusal;
  }
  if (!endpoint->access.is_probe && !connections_->TakePlace(connection)) {
    return TryLater("at its limit on connections (--http-max-connections)");
  }
  return endpoint->handler(request);
}

}  // namespace varve
