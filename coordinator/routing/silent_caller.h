#pragma once

#include "coordinator/routing/router.h"

namespace varve {

// The caller of a query whose result stays in the coordinator, so that it can always start again.
class SilentCaller final : public Router::Caller {
 public:
  explicit SilentCaller(Cancellation cancellation, std::string client = "")
      : cancellation_(std::move(cancellation)), client_(std::move(client)) {}

  bool HasBeenAnswered() const override { return false; }
  Cancellation cancellation() const override { return cancellation_; }
  std::string client() const override { return client_; }

 private:
  const Cancellation cancellation_;
  const std::string client_;
};

}  // namespace varve
