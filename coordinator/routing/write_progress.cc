#include "coordinator/routing/write_progress.h"

#include "common/base/status.h"

namespace varve {

RequestId IdOfRemainder(RequestId request, std::string_view choice) {
  const RequestId hash = RequestId::FromClient(choice);
  return RequestId::FromClient(
      fmt::format("{} {} {} {}", request.high, request.low, hash.high, hash.low));
}

WriteProgress::WriteProgress(std::span<const EncodedWrite> writes, RequestId request)
    : writes_(writes), request_(request), parts_(writes.size(), Part{.request = request}) {}

std::string_view WriteProgress::BytesOf(size_t part) const {
  const std::optional<std::string>& remainder = parts_[part].remainder;
  return remainder ? *remainder : writes_[part].bytes;
}

void WriteProgress::Reduce(size_t part, std::string remainder) {
  if (remainder.empty()) parts_[part].last = absl::OkStatus();
  parts_[part].request = IdOfRemainder(request_, remainder);
  parts_[part].remainder = std::move(remainder);
}

std::vector<size_t> WriteProgress::ToSend() const {
  std::vector<size_t> unsent;
  for (size_t i = 0; i < parts_.size(); ++i) {
    if (!parts_[i].last.ok()) unsent.push_back(i);
  }
  return unsent;
}

void WriteProgress::Record(size_t part, const absl::Status& outcome) {
  parts_[part].last = outcome;
  if (OutcomeOf(outcome) != WriteOutcome::kNotWritten) parts_[part].in_doubt = true;
}

bool WriteProgress::CanRetry() const {
  bool any = false;
  for (const Part& part : parts_) {
    if (part.last.ok()) continue;
    if (!absl::IsUnavailable(part.last)) return false;
    any = true;
  }
  return any;
}

absl::Status WriteProgress::Result() const {
  absl::Status failure;
  size_t stored = 0;
  bool in_doubt = false;
  for (const Part& part : parts_) {
    if (part.last.ok()) {
      if (part.remainder != "") ++stored;
      continue;
    }
    in_doubt = in_doubt || part.in_doubt;
    // One part that can never succeed makes it pointless to retry the others.
    if (failure.ok() || (IsRetryable(failure) && !IsRetryable(part.last))) failure = part.last;
  }
  if (failure.ok()) return failure;

  WriteOutcome outcome = WriteOutcome::kNotWritten;
  std::string words = "nothing was written";
  if (in_doubt) {
    outcome = WriteOutcome::kUnknown;
    words = "the write may or may not have been stored";
  } else if (stored > 0) {
    outcome = WriteOutcome::kPartlyWritten;
    words = fmt::format("{} of the write's {} shards stored their rows", stored, parts_.size());
  }
  return WithOutcome({failure.code(), fmt::format("{} ({})", MessageOf(failure), words)}, outcome);
}

}  // namespace varve
