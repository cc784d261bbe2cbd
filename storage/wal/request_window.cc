#include "storage/wal/request_window.h"

#include <algorithm>

namespace varve {

void RememberedRequest::Encode(ByteWriter& out) const {
  out.Little(id.high);
  out.Little(id.low);
  out.Varint(Raw(sequence));
  out.Little(time);
}

RememberedRequest RememberedRequest::Decode(ByteReader& in) {
  return {
      {in.Little<uint64_t>(), in.Little<uint64_t>()}, Sequence{in.Varint()}, in.Little<int64_t>()};
}

void RequestWindow::Add(const RememberedRequest& request) {
  requests_.push_back(request);
  sequences_[request.id] = request.sequence;
  age_ += StepTo(requests_.size() - 1);
  while (requests_.size() > kMaxRequests || age_ > kMaxAge) {
    age_ -= StepTo(1);
    Unindex(requests_.front());
    requests_.pop_front();
  }
}

void RequestWindow::Truncate(Sequence sequence) {
  while (!requests_.empty() && requests_.back().sequence > sequence) {
    age_ -= StepTo(requests_.size() - 1);
    Unindex(requests_.back());
    requests_.pop_back();
  }
}

std::optional<Sequence> RequestWindow::Find(const RequestId& id) const {
  const auto found = sequences_.find(id);
  return found == sequences_.end() ? std::nullopt : std::optional(found->second);
}

Duration RequestWindow::StepTo(size_t request) const {
  if (request == 0 || request >= requests_.size()) return {};
  const __int128_t step = __int128_t{requests_[request].time} - requests_[request - 1].time;
  return Duration(static_cast<int64_t>(std::clamp<__int128_t>(step, 0, kMaxStep.count())));
}

void RequestWindow::Unindex(const RememberedRequest& request) {
  if (Find(request.id) == request.sequence) sequences_.erase(request.id);
}

}  // namespace varve
