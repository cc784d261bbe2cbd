#include "coordinator/frontend/http/buffer_pool.h"

#include <bit>
#include <cstdlib>
#include <utility>

namespace varve {

BufferPool::Buffer::Buffer(Buffer&& other) noexcept
    : pool_(std::exchange(other.pool_, nullptr)), memory_(std::exchange(other.memory_, {})) {}

BufferPool::Buffer::~Buffer() {
  if (pool_ == nullptr || memory_.size() > kMaxKeptBytes) {
    std::free(std::exchange(memory_, {}).data());
  }
  if (pool_ == nullptr) return;
  const std::lock_guard lock(pool_->mutex_);
  pool_->idle_.push_back(memory_);
}

bool BufferPool::Buffer::Reserve(size_t bytes) {
  if (bytes <= memory_.size()) return true;
  // Spare pages cost nothing until they are touched, and realloc() moves large blocks by remapping.
  const size_t capacity = std::bit_ceil(bytes);
  void* const grown = std::realloc(memory_.data(), capacity);
  if (grown == nullptr) return false;
  memory_ = {static_cast<char*>(grown), capacity};
  return true;
}

BufferPool::~BufferPool() {
  for (const std::span<char> memory : idle_) std::free(memory.data());
}

BufferPool::Buffer BufferPool::Take() {
  const std::lock_guard lock(mutex_);
  if (idle_.empty()) return {nullptr, {}};
  const std::span<char> memory = idle_.back();
  idle_.pop_back();
  return {this, memory};
}

}  // namespace varve
