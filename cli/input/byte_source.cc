#include "cli/input/byte_source.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

#include <sys/ioctl.h>
#include <array>
#include <cerrno>

#include "cli/base/stop_signal.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

constexpr size_t kReadBytes = size_t{64} << 10;
constexpr size_t kHeadBytes = 16;
// Another thread may be the one that takes a signal, so no single wait is longer than this.
constexpr Duration kLongestPoll = std::chrono::milliseconds(100);
constexpr std::string_view kGzipMagic = "\x1F\x8B";
// zlib's way to ask for gzip framing.
constexpr int kGzipWindowBits = 16 + MAX_WBITS;

}  // namespace

absl::StatusOr<std::unique_ptr<ByteSource>> ByteSource::Open(const std::string& path) {
  const bool is_named = path != "-";
  const std::string name = is_named ? path : "<stdin>";
  const int descriptor =
      is_named ? ::open(path.c_str(), O_RDONLY | O_CLOEXEC) : ::dup(STDIN_FILENO);
  if (descriptor < 0) return absl::ErrnoToStatus(errno, name);
  std::unique_ptr<ByteSource> source(new ByteSource(name, is_named, descriptor));
  VARVE_RETURN_IF_ERROR(source->Start());
  return source;
}

ByteSource::ByteSource(std::string name, bool is_named, int descriptor)
    : name_(std::move(name)), is_named_(is_named), descriptor_(descriptor) {}

ByteSource::~ByteSource() {
  if (stream_ != nullptr) inflateEnd(stream_.get());
  ::close(descriptor_);
}

absl::Status ByteSource::Start() {
  struct stat facts{};
  if (::fstat(descriptor_, &facts) == 0 && S_ISREG(facts.st_mode)) {
    start_offset_ = ::lseek(descriptor_, 0, SEEK_CUR);
    size_ = facts.st_size - start_offset_;
  }
  for (bool more = true; more && ahead_.size() < kHeadBytes;) {
    const bool has_line = ahead_.find('\n') != std::string::npos;
    if (has_line && (!Poll(kLongestPoll) || !CheckStopSignal().ok())) break;
    VARVE_ASSIGN_OR_RETURN(more, ReadStored(ahead_));
  }
  if (!ahead_.starts_with(kGzipMagic)) return absl::OkStatus();
  stream_ = std::make_unique<z_stream>();
  VARVE_CHECK(inflateInit2(stream_.get(), kGzipWindowBits) == Z_OK);
  packed_ = std::exchange(ahead_, {});
  for (bool more = true; more && ahead_.size() < kHeadBytes;) {
    VARVE_ASSIGN_OR_RETURN(more, Inflate(ahead_));
  }
  return absl::OkStatus();
}

bool ByteSource::Poll(Duration timeout) const {
  if (size_) return true;
  pollfd readable{.fd = descriptor_, .events = POLLIN};
  const auto milliseconds = std::chrono::ceil<std::chrono::milliseconds>(timeout).count();
  return ::poll(&readable, 1, static_cast<int>(milliseconds)) > 0;
}

bool ByteSource::AwaitInput(Duration timeout) const {
  return !ahead_.empty() || !packed_.empty() || Poll(timeout);
}

absl::StatusOr<bool> ByteSource::Read(std::string& out) {
  if (ahead_.empty()) return is_gzip() ? Inflate(out) : ReadStored(out);
  out += std::exchange(ahead_, {});
  return true;
}

absl::Status ByteSource::Rewind() {
  if (::lseek(descriptor_, start_offset_, SEEK_SET) < 0) return absl::ErrnoToStatus(errno, name_);
  position_ = 0;
  ahead_.clear();
  packed_.clear();
  within_member_ = false;
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<ReadableFile>> ByteSource::ToFile() {
  if (is_named_ && size_ && !is_gzip()) return PosixFileSystem().OpenForReading(name_);
  return CopyToScratch();
}

absl::StatusOr<std::unique_ptr<ByteSource>> ByteSource::Spool() {
  VARVE_ASSIGN_OR_RETURN(const auto copy, CopyToScratch());
  const int descriptor = ::dup(copy->descriptor());
  if (descriptor < 0) return absl::ErrnoToStatus(errno, name_);
  std::unique_ptr<ByteSource> source(new ByteSource(name_, /*is_named=*/false, descriptor));
  VARVE_RETURN_IF_ERROR(source->Rewind());
  VARVE_RETURN_IF_ERROR(source->Start());
  return source;
}

absl::StatusOr<std::unique_ptr<ScratchFile>> ByteSource::CopyToScratch() {
  VARVE_ASSIGN_OR_RETURN(std::unique_ptr<ScratchFile> copy, ScratchFile::Create(name_));
  for (std::string bytes;; bytes.clear()) {
    VARVE_ASSIGN_OR_RETURN(const bool more, Read(bytes));
    if (!more) return copy;
    VARVE_RETURN_IF_ERROR(copy->Append(bytes));
  }
}

absl::StatusOr<bool> ByteSource::ReadStored(std::string& out) {
  std::array<char, kReadBytes> bytes;
  while (true) {
    const absl::Status stop = CheckStopSignal();
    if (!stop.ok() && !stop_position_) {
      // What has been written into a pipe would be lost with it.
      int held = 0;
      if (!size_) ::ioctl(descriptor_, FIONREAD, &held);
      stop_position_ = position_ + held;
    }
    if (stop_position_ && position_ >= *stop_position_) return Annotate(stop, name_);
    if (!Poll(kLongestPoll)) continue;
    const ssize_t count = ::read(descriptor_, bytes.data(), bytes.size());
    // The same Ctrl-C may have ended the pipe's writer in the middle of a line.
    if (count == 0) VARVE_RETURN_IF_ERROR(Annotate(CheckStopSignal(), name_));
    if (count >= 0) {
      out.append(bytes.data(), count);
      position_ += count;
      return count > 0;
    }
    if (errno != EAGAIN && errno != EINTR) return absl::ErrnoToStatus(errno, name_);
  }
}

// A gzip file may be several members, one after another.
absl::StatusOr<bool> ByteSource::Inflate(std::string& out) {
  if (packed_.empty()) {
    VARVE_ASSIGN_OR_RETURN(const bool more, ReadStored(packed_));
    if (!more && !within_member_) return false;
  }
  if (!std::exchange(within_member_, true)) inflateReset(stream_.get());
  std::array<char, kReadBytes> bytes;
  stream_->next_in = reinterpret_cast<Bytef*>(packed_.data());
  stream_->avail_in = packed_.size();
  stream_->next_out = reinterpret_cast<Bytef*>(bytes.data());
  stream_->avail_out = bytes.size();
  const int result = inflate(stream_.get(), Z_NO_FLUSH);
  packed_.erase(0, packed_.size() - stream_->avail_in);
  if (result != Z_OK && result != Z_STREAM_END) {
    return Damaged(name_, position_ - packed_.size(),
                   stream_->msg == nullptr ? "the gzip data is cut short"
                                           : fmt::format("bad gzip data ({})", stream_->msg));
  }
  within_member_ = result != Z_STREAM_END;
  out.append(bytes.data(), bytes.size() - stream_->avail_out);
  return true;
}

absl::StatusOr<std::unique_ptr<ReadableFile>> OpenAsFile(const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(const auto source, ByteSource::Open(path));
  return source->ToFile();
}

}  // namespace varve::cli
