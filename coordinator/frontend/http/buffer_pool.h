#pragma once

#include <cstddef>
#include <mutex>
#include <span>
#include <vector>

namespace varve {

// Lends out memory whose pages are already mapped: faulting in a fresh buffer for each request
// costs a large share of what parsing it does. Thread-safe, and must outlive its buffers.
class BufferPool {
 public:
  // A buffer that has grown past this is freed, not kept.
  static constexpr size_t kMaxKeptBytes = size_t{8} << 20;

  // Uninitialised bytes. Not thread-safe.
  class Buffer {
   public:
    Buffer(Buffer&& other) noexcept;
    Buffer& operator=(Buffer&&) = delete;
    ~Buffer();

    char* data() const { return memory_.data(); }
    // Makes room for at least `bytes`, and keeps the contents. False if the system has no memory.
    [[nodiscard]] bool Reserve(size_t bytes);

   private:
    friend class BufferPool;
    Buffer(BufferPool* pool, std::span<char> memory) : pool_(pool), memory_(memory) {}

    // Null unless this is one of the pool's own buffers.
    BufferPool* pool_;
    std::span<char> memory_;
  };

  // Keeps `buffers` of its own. While they are all in use, Take() makes short-lived ones.
  explicit BufferPool(size_t buffers) : idle_(buffers) {}
  BufferPool(const BufferPool&) = delete;
  BufferPool& operator=(const BufferPool&) = delete;
  ~BufferPool();

  Buffer Take();

 private:
  std::mutex mutex_;
  std::vector<std::span<char>> idle_;
};

}  // namespace varve
