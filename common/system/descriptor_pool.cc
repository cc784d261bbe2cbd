#include "common/system/descriptor_pool.h"

#include "common/base/status.h"

namespace varve {

class DescriptorPool::File final : public ReadableFile {
 public:
  File(DescriptorPool& pool, const std::shared_ptr<ReadableFile>& opened)
      : pool_(pool), path_(opened->path()), size_(opened->size()) {
    Keep(opened);
  }

  ~File() override {
    const std::lock_guard lock(pool_.mutex_);
    if (opened_ != nullptr) pool_.open_.erase(place_);
  }

  const std::string& path() const override { return path_; }
  uint64_t size() const override { return size_; }

 private:
  absl::Status ReadWithin(uint64_t offset, uint64_t length, char* out) const override {
    std::shared_ptr<ReadableFile> file = Touch();
    if (file == nullptr) {
      VARVE_ASSIGN_OR_RETURN(file, pool_.fs_.OpenForReading(path_));
      Keep(file);
    }
    return file->Read(offset, length, out);
  }

  std::shared_ptr<ReadableFile> Touch() const {
    const std::lock_guard lock(pool_.mutex_);
    if (opened_ != nullptr) pool_.open_.splice(pool_.open_.begin(), pool_.open_, place_);
    return opened_;
  }

  void Keep(const std::shared_ptr<ReadableFile>& file) const {
    // Closed outside the lock.
    std::shared_ptr<ReadableFile> evicted;
    const std::lock_guard lock(pool_.mutex_);
    if (opened_ != nullptr) return;
    opened_ = file;
    place_ = pool_.open_.insert(pool_.open_.begin(), this);
    if (pool_.open_.size() <= pool_.max_open_) return;
    evicted.swap(pool_.open_.back()->opened_);
    pool_.open_.pop_back();
  }

  DescriptorPool& pool_;
  const std::string path_;
  const uint64_t size_;
  // Both are guarded by the pool's mutex.
  mutable std::shared_ptr<ReadableFile> opened_;
  mutable std::list<const File*>::iterator place_;
};

absl::StatusOr<std::unique_ptr<ReadableFile>> DescriptorPool::Open(const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(const std::shared_ptr<ReadableFile> file, fs_.OpenForReading(path));
  return std::make_unique<File>(*this, file);
}

}  // namespace varve
