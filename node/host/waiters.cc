#include "node/host/waiters.h"

namespace varve {

void Waiters::Begin(Call& call, size_t parts) {
  call.first = next_;
  call.answers.resize(parts);
  call.unanswered = parts;
  call.answered = call.wake.get_future();
  if (parts == 0) call.wake.set_value();
  for (; parts > 0; --parts, next_ = Next(next_))
    waiting_.emplace_hint(waiting_.end(), next_, &call);
}

void Waiters::Answer(replication::Waiter waiter, absl::Status status) {
  const auto entry = waiting_.extract(waiter);
  if (entry.empty()) return;
  Call& call = *entry.mapped();
  call.answers[Raw(waiter) - Raw(call.first)] = std::move(status);
  if (--call.unanswered == 0) answered_.push_back(std::move(call.wake));
}

void Waiters::AnswerAll(const absl::Status& status) {
  while (!waiting_.empty()) Answer(waiting_.begin()->first, status);
}

void Waiters::GiveUp(Call& call) {
  for (size_t part = 0; call.unanswered > 0; ++part) {
    Answer(call.WaiterFor(part),
           absl::UnavailableError("the in-sync replicas did not answer in time"));
  }
}

}  // namespace varve
