#include "storage/log/request_window.h"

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
  while (requests_.size() > kMaxRequests ||
         requests_.front().time < request.time - kMaxAge.count()) {
    Unindex(requests_.front());
    requests_.pop_front();
  }
}

void RequestWindow::Truncate(Sequence sequence) {
  while (!requests_.empty() && requests_.back().sequence > sequence) {
    Unindex(requests_.back());
    requests_.pop_back();
  }
}

std::optional<Sequence> RequestWindow::Find(const RequestId& id) const {
  const auto found = sequences_.find(id);
  return found == sequences_.end() ? std::nullopt : std::optional(found->second);
}

void RequestWindow::Unindex(const RememberedRequest& request) {
  if (Find(request.id) == request.sequence) sequences_.erase(request.id);
}

}  // namespace varve
