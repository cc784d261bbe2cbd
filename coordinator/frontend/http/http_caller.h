#pragma once

#include "common/net/http/http_request.h"
#include "coordinator/routing/router.h"

namespace varve {

// The client of a query that came over HTTP. The request must outlive it.
class HttpCaller : public Router::Caller {
 public:
  explicit HttpCaller(HttpRequest& request)
      : request_(request), cancellation_([&request] { return request.ClientHasGone(); }) {}

  bool HasBeenAnswered() const override { return request_.streaming(); }
  Cancellation cancellation() const override { return cancellation_; }
  std::string client() const override { return "http:" + request_.Peer(); }
  void Interrupt() const override { request_.BreakOff(); }

 protected:
  HttpRequest& request_;

 private:
  const Cancellation cancellation_;
};

}  // namespace varve
