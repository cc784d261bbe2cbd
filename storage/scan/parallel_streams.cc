#include "storage/scan/parallel_streams.h"

#include <atomic>
#include <deque>

#include "common/base/status.h"

namespace varve {
namespace {

class Buffers {
 public:
  Buffers(std::vector<std::unique_ptr<ResultStream>> streams, ThreadPool& pool)
      : buffers_(streams.size()), pool_(pool) {
    for (size_t i = 0; i < streams.size(); ++i) buffers_[i].source = std::move(streams[i]);
  }

  absl::StatusOr<bool> Take(size_t index, ResultPiece& piece) {
    Buffer& buffer = buffers_[index];
    if (buffer.pieces.empty() && buffer.source != nullptr) VARVE_RETURN_IF_ERROR(FillAll());
    if (buffer.pieces.empty()) return false;
    piece = std::move(buffer.pieces.front());
    buffer.pieces.pop_front();
    buffer.bytes -= piece.Bytes();
    return true;
  }

 private:
  struct Buffer {
    // Null once it has ended.
    std::unique_ptr<ResultStream> source;
    std::deque<ResultPiece> pieces;
    size_t bytes = 0;
    absl::Status status;
  };

  static absl::Status Fill(Buffer& buffer) {
    while (buffer.source != nullptr && buffer.bytes < kAheadBytes) {
      ResultPiece piece;
      VARVE_ASSIGN_OR_RETURN(const bool more, buffer.source->Next(piece));
      if (more) {
        buffer.bytes += buffer.pieces.emplace_back(std::move(piece)).Bytes();
      } else {
        buffer.source.reset();
      }
    }
    return absl::OkStatus();
  }

  absl::Status FillAll() {
    std::vector<Buffer*> low;
    for (Buffer& buffer : buffers_) {
      if (buffer.source != nullptr && buffer.bytes < kAheadBytes) low.push_back(&buffer);
    }
    std::atomic<bool> failed = false;
    pool_.ForEach(low.size(), [&](size_t i) {
      if (!failed) low[i]->status = Fill(*low[i]);
      if (!low[i]->status.ok()) failed = true;
    });
    for (const Buffer& buffer : buffers_) VARVE_RETURN_IF_ERROR(buffer.status);
    return absl::OkStatus();
  }

  std::vector<Buffer> buffers_;
  ThreadPool& pool_;
};

class BufferedStream final : public ResultStream {
 public:
  BufferedStream(std::shared_ptr<Buffers> buffers, size_t index)
      : buffers_(std::move(buffers)), index_(index) {}

  absl::StatusOr<bool> Next(ResultPiece& piece) override { return buffers_->Take(index_, piece); }

 private:
  const std::shared_ptr<Buffers> buffers_;
  const size_t index_;
};

}  // namespace

std::vector<std::unique_ptr<ResultStream>> ReadAhead(
    std::vector<std::unique_ptr<ResultStream>> streams, ThreadPool& pool) {
  const size_t count = streams.size();
  const auto buffers = std::make_shared<Buffers>(std::move(streams), pool);
  std::vector<std::unique_ptr<ResultStream>> buffered;
  buffered.reserve(count);
  for (size_t i = 0; i < count; ++i)
    buffered.push_back(std::make_unique<BufferedStream>(buffers, i));
  return buffered;
}

}  // namespace varve
