#include "tests/support/fault_file_system.h"

#include <algorithm>
#include <mutex>
#include <random>

#include "common/base/status.h"
#include "tests/support/fault_disk.h"

namespace varve::test {
namespace {

constexpr uint64_t kNever = UINT64_MAX;

using Guard = std::lock_guard<std::mutex>;

enum class Call : uint8_t { kRead, kMutate, kSync };

absl::Status IoError(const std::string& path, std::string_view what) {
  return absl::InternalError(fmt::format("{}: {}", path, what));
}

absl::Status Missing(const std::string& path) {
  return absl::NotFoundError(fmt::format("{}: No such file or directory", path));
}

absl::Status DiskFull(const std::string& path) {
  return absl::ResourceExhaustedError(fmt::format("{}: No space left on device", path));
}

}  // namespace

// Everything here needs `mutex`.
struct FaultFileSystem::Machine {
  // An open file, which dies with the boot that opened it.
  struct Handle {
    std::shared_ptr<Machine> machine;
    std::shared_ptr<FaultNode> node;
    std::string path;
    uint64_t boot = 0;

    absl::Status Admit(Call call) const {
      if (boot != machine->boot) return IoError(path, "the file was opened before a restart");
      return machine->Admit(call, path);
    }
  };

  Reading reading;

  // Counts a call, and fails it if a fault is due.
  absl::Status Admit(Call call, const std::string& path) {
    if (operations >= crash_at) return IoError(path, "the machine has crashed");
    if (call == Call::kRead) return absl::OkStatus();
    if (++operations == fail_at || (call == Call::kSync && fail_syncs)) {
      return IoError(path, "Input/output error");
    }
    return absl::OkStatus();
  }

  absl::StatusOr<std::shared_ptr<FaultNode>> Existing(Call call, const std::string& path) {
    VARVE_RETURN_IF_ERROR(Admit(call, path));
    std::shared_ptr<FaultNode> node = disk.Find(path);
    if (node == nullptr) return Missing(path);
    return node;
  }

  absl::StatusOr<std::shared_ptr<FaultNode>> FindOrCreate(const std::string& path,
                                                          bool is_directory) {
    VARVE_RETURN_IF_ERROR(Admit(Call::kMutate, path));
    FaultDisk::Link link = disk.Resolve(path);
    if (link.directory == nullptr) return Missing(path);
    if (link.node == nullptr) {
      link.node = std::make_shared<FaultNode>();
      link.node->is_directory = is_directory;
      disk.Change({link});
    }
    if (link.node->is_directory == is_directory) return link.node;
    return IoError(path, is_directory ? "File exists" : "Is a directory");
  }

  uint64_t UsedBytes() const {
    uint64_t total = 0;
    disk.ForEachNode([&](const FaultNode& node) { total += node.file.bytes().size(); });
    return total;
  }

  // The size that the disk has room for `file` to reach.
  uint64_t SizeLimit(const FaultFile& file) const {
    if (capacity == kNever) return kNever;
    return file.bytes().size() + capacity - std::min(capacity, UsedBytes());
  }

  std::mutex mutex;
  FaultDisk disk;
  uint64_t boot = 0;
  uint64_t operations = 0;
  uint64_t crash_at = kNever;
  uint64_t fail_at = kNever;
  bool fail_syncs = false;
  uint64_t capacity = kNever;
  uint64_t refuse_writes_at = kNever;
};

class FaultFileSystem::Reader final : public ReadableFile {
 public:
  explicit Reader(Machine::Handle handle)
      : handle_(std::move(handle)), size_(handle_.node->file.bytes().size()) {
    if (!counted_) return;
    Reading& reading = handle_.machine->reading;
    ++reading.opens;
    reading.most_open = std::max(reading.most_open, ++reading.open_now);
  }
  ~Reader() override {
    const Guard guard(handle_.machine->mutex);
    if (counted_) --handle_.machine->reading.open_now;
  }

  const std::string& path() const override { return handle_.path; }
  uint64_t size() const override { return size_; }

 private:
  absl::Status ReadWithin(uint64_t offset, uint64_t length, char* out) const override {
    const Guard guard(handle_.machine->mutex);
    VARVE_RETURN_IF_ERROR(handle_.Admit(Call::kRead));
    const std::string& bytes = handle_.node->file.bytes();
    if (offset + length > bytes.size()) {
      return Damaged(path(), std::max(offset, bytes.size()), "the file has been cut short");
    }
    bytes.copy(out, length, offset);
    if (counted_) handle_.machine->reading.bytes += length;
    return absl::OkStatus();
  }

  const Machine::Handle handle_;
  const uint64_t size_;
  const bool counted_ = handle_.path.find("turdb_catalog") == std::string::npos;
};

class FaultFileSystem::Writer final : public WritableFile {
 public:
  explicit Writer(Machine::Handle handle)
      : handle_(std::move(handle)), machine_(*handle_.machine), file_(handle_.node->file) {}

  const std::string& path() const override { return handle_.path; }

  absl::Status Write(uint64_t offset, std::string_view bytes) override {
    const Guard guard(machine_.mutex);
    VARVE_RETURN_IF_ERROR(handle_.Admit(Call::kMutate));
    if (machine_.operations >= machine_.refuse_writes_at) {
      constexpr size_t kSector = 512;
      file_.Write(offset, bytes.substr(0, bytes.size() / 2 / kSector * kSector));
      return DiskFull(path());
    }
    const uint64_t room = std::max(machine_.SizeLimit(file_), offset) - offset;
    file_.Write(offset, bytes.substr(0, room));
    return bytes.size() <= room ? absl::OkStatus() : DiskFull(path());
  }

  absl::Status Allocate(uint64_t size) override {
    const Guard guard(machine_.mutex);
    return Resize(std::max(size, file_.bytes().size()));
  }

  absl::Status Truncate(uint64_t size) override {
    const Guard guard(machine_.mutex);
    return Resize(size);
  }

  absl::Status Sync() override {
    const Guard guard(machine_.mutex);
    VARVE_RETURN_IF_ERROR(handle_.Admit(Call::kSync));
    file_.Sync();
    return absl::OkStatus();
  }

 private:
  absl::Status Resize(uint64_t size) {
    VARVE_RETURN_IF_ERROR(handle_.Admit(Call::kMutate));
    if (size > machine_.SizeLimit(file_) || machine_.operations >= machine_.refuse_writes_at) {
      return DiskFull(path());
    }
    file_.Resize(size);
    return absl::OkStatus();
  }

  const Machine::Handle handle_;
  Machine& machine_;
  FaultFile& file_;
};

class FaultFileSystem::HeldLock final : public FileLock {
 public:
  explicit HeldLock(Machine::Handle handle) : handle_(std::move(handle)) {}
  HeldLock(const HeldLock&) = delete;
  HeldLock& operator=(const HeldLock&) = delete;

  ~HeldLock() override {
    const Guard guard(handle_.machine->mutex);
    if (handle_.boot == handle_.machine->boot) handle_.node->locked = false;
  }

 private:
  const Machine::Handle handle_;
};

FaultFileSystem::FaultFileSystem() : machine_(std::make_shared<Machine>()) {}

uint64_t FaultFileSystem::operations() const {
  const Guard guard(machine_->mutex);
  return machine_->operations;
}

void FaultFileSystem::CrashAfter(uint64_t n) {
  const Guard guard(machine_->mutex);
  if (machine_->operations >= machine_->crash_at) return;
  machine_->crash_at = machine_->operations + std::min(n, kNever - machine_->operations);
}

bool FaultFileSystem::crashed() const {
  const Guard guard(machine_->mutex);
  return machine_->operations >= machine_->crash_at;
}

void FaultFileSystem::Restart(Loss loss, uint64_t seed) {
  const Guard guard(machine_->mutex);
  if (loss != Loss::kNothing) {
    // The odds vary too: at even odds, a long write would never be nearly whole or nearly lost.
    std::mt19937_64 random(seed);
    constexpr double kOdds[] = {0.1, 0.5, 0.9, 0.99};
    std::bernoulli_distribution survives(kOdds[random() % std::size(kOdds)]);
    machine_->disk.LosePower([&] { return loss == Loss::kRandom && survives(random); });
  }
  machine_->disk.ForEachNode([](FaultNode& node) { node.locked = false; });
  ++machine_->boot;
  machine_->crash_at = kNever;
  machine_->fail_at = kNever;
  machine_->fail_syncs = false;
}

void FaultFileSystem::FailOnce(uint64_t n) {
  const Guard guard(machine_->mutex);
  machine_->fail_at = machine_->operations + n;
}

void FaultFileSystem::FailSyncs(bool fail) {
  const Guard guard(machine_->mutex);
  machine_->fail_syncs = fail;
}

void FaultFileSystem::SetCapacity(uint64_t bytes) {
  const Guard guard(machine_->mutex);
  machine_->capacity = bytes;
}

void FaultFileSystem::RefuseWritesFrom(uint64_t n) {
  const Guard guard(machine_->mutex);
  machine_->refuse_writes_at = machine_->operations + n;
}

void FaultFileSystem::AcceptWrites() {
  const Guard guard(machine_->mutex);
  machine_->refuse_writes_at = kNever;
}

uint64_t FaultFileSystem::used_bytes() const {
  const Guard guard(machine_->mutex);
  return machine_->UsedBytes();
}

void FaultFileSystem::FlipByte(const std::string& path, uint64_t offset, uint8_t mask) {
  const Guard guard(machine_->mutex);
  const std::shared_ptr<FaultNode> node = machine_->disk.Find(path);
  VARVE_CHECK(node != nullptr && offset < node->file.bytes().size());
  node->file.Flip(offset, mask);
}

FaultFileSystem::Reading FaultFileSystem::TakeReading() {
  const Guard guard(machine_->mutex);
  return std::exchange(machine_->reading, {.open_now = machine_->reading.open_now});
}

absl::StatusOr<std::unique_ptr<ReadableFile>> FaultFileSystem::OpenForReading(
    const std::string& path) {
  const Guard guard(machine_->mutex);
  VARVE_ASSIGN_OR_RETURN(const auto node, machine_->Existing(Call::kRead, path));
  if (node->is_directory) return IoError(path, "Is a directory");
  return std::make_unique<Reader>(Machine::Handle{machine_, node, path, machine_->boot});
}

absl::StatusOr<std::unique_ptr<WritableFile>> FaultFileSystem::OpenForWriting(
    const std::string& path, WriteMode mode) {
  const Guard guard(machine_->mutex);
  VARVE_ASSIGN_OR_RETURN(const auto node, machine_->FindOrCreate(path, /*is_directory=*/false));
  if (mode == WriteMode::kTruncate) node->file.Resize(0);
  return std::make_unique<Writer>(Machine::Handle{machine_, node, path, machine_->boot});
}

absl::StatusOr<DirectoryEntry> FaultFileSystem::Stat(const std::string& path) {
  const Guard guard(machine_->mutex);
  VARVE_ASSIGN_OR_RETURN(const auto node, machine_->Existing(Call::kRead, path));
  return DirectoryEntry{"", node->is_directory, node->file.bytes().size()};
}

absl::StatusOr<std::vector<DirectoryEntry>> FaultFileSystem::List(const std::string& directory) {
  const Guard guard(machine_->mutex);
  VARVE_ASSIGN_OR_RETURN(const auto node, machine_->Existing(Call::kRead, directory));
  if (!node->is_directory) return IoError(directory, "Not a directory");
  std::vector<DirectoryEntry> entries;
  entries.reserve(node->entries.size());
  for (const auto& [name, child] : node->entries) {
    entries.push_back({name, child->is_directory, child->file.bytes().size()});
  }
  return entries;
}

absl::Status FaultFileSystem::CreateDirectory(const std::string& path) {
  const Guard guard(machine_->mutex);
  return machine_->FindOrCreate(path, /*is_directory=*/true).status();
}

absl::Status FaultFileSystem::RemoveFile(const std::string& path) {
  const Guard guard(machine_->mutex);
  VARVE_ASSIGN_OR_RETURN(const auto node, machine_->Existing(Call::kMutate, path));
  if (node->is_directory) return IoError(path, "Is a directory");
  FaultDisk::Link link = machine_->disk.Resolve(path);
  link.node = nullptr;
  machine_->disk.Change({link});
  return absl::OkStatus();
}

absl::Status FaultFileSystem::Rename(const std::string& from, const std::string& to) {
  const Guard guard(machine_->mutex);
  VARVE_RETURN_IF_ERROR(machine_->Admit(Call::kMutate, from));
  FaultDisk::Link source = machine_->disk.Resolve(from);
  FaultDisk::Link target = machine_->disk.Resolve(to);
  if (source.node == nullptr || target.directory == nullptr) return Missing(from);
  if (target.node != nullptr && target.node->is_directory) return IoError(to, "Is a directory");
  target.node = std::exchange(source.node, nullptr);
  machine_->disk.Change({source, target});
  return absl::OkStatus();
}

absl::Status FaultFileSystem::SyncDirectory(const std::string& path) {
  const Guard guard(machine_->mutex);
  VARVE_ASSIGN_OR_RETURN(const auto node, machine_->Existing(Call::kSync, path));
  if (!node->is_directory) return IoError(path, "Not a directory");
  machine_->disk.SyncDirectory(*node);
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<FileLock>> FaultFileSystem::Lock(const std::string& path) {
  const Guard guard(machine_->mutex);
  VARVE_ASSIGN_OR_RETURN(const auto node, machine_->FindOrCreate(path, /*is_directory=*/false));
  if (std::exchange(node->locked, true)) {
    return absl::FailedPreconditionError(fmt::format("{} is locked by another process", path));
  }
  return std::make_unique<HeldLock>(Machine::Handle{machine_, node, path, machine_->boot});
}

}  // namespace varve::test
