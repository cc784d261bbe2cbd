#pragma once

#include "coordinator/routing/router.h"

namespace varve {

// The caller of a query whose result stays in the coordinator, so that it can always start again.
class SilentCaller final : public Router::Caller {
 public:
  explicit SilentCaller(Cancellation cancellation) : cancellation_(std::move(cancellation)) {}

  bool HasBeenAnswered() const override { return false; }
  Cancellation cancellation() const override { return cancellation_; }

 private:
  const Cancellation cancellation_;
};

}  // namespace varve
