#include "cli/import/input.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/stat.h>
#include <unistd.h>

#include <array>
#include <cerrno>

#include "common/status.h"
#include "common/text.h"

namespace varve::cli {
namespace {

using namespace std::string_view_literals;

constexpr size_t kReadBytes = size_t{64} << 10;
// Enough to hold any signature below.
constexpr size_t kHeadBytes = 8;
// No character grows by more on its way to UTF-8.
constexpr size_t kMostGrowth = 4;

struct Signature {
  std::string_view bytes;
  std::string_view meaning;
};

// UTF-32LE comes before UTF-16LE, whose mark starts its own.
constexpr std::array<Signature, 5> kByteOrderMarks = {{{"\xEF\xBB\xBF"sv, ""},
                                                       {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                       {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                       {"\xFF\xFE"sv, "UTF-16LE"},
                                                       {"\xFE\xFF"sv, "UTF-16BE"}}};

constexpr std::array<Signature, 4> kContainers = {
    {{"\x1F\x8B"sv, "is compressed; pipe it in, like `zcat FILE | varve import -`"},
     {"\x28\xB5\x2F\xFD"sv, "is compressed; pipe it in, like `zstdcat FILE | varve import -`"},
     {"PK\x03\x04"sv, "is a ZIP archive or a workbook; unpack it, or save the sheet as CSV"},
     {"\xD0\xCF\x11\xE0"sv, "is a workbook; save the sheet as CSV"}}};

// UTF-16 without a mark shows in the zero bytes beside its first letters.
std::string_view UnmarkedEncoding(std::string_view head) {
  if (head.size() < 4) return "";
  if (head[0] != 0 && head[1] == 0 && head[2] != 0 && head[3] == 0) return "UTF-16LE";
  if (head[0] == 0 && head[1] != 0 && head[2] == 0 && head[3] != 0) return "UTF-16BE";
  return "";
}

std::optional<iconv_t> OpenConverter(const std::string& encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding.c_str());
  return reinterpret_cast<intptr_t>(converter) == -1 ? std::nullopt : std::optional(converter);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Input>> Input::Open(const std::string& path,
                                                   std::string_view encoding) {
  const std::string name = path == "-" ? "<stdin>" : path;
  const int descriptor =
      path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return absl::ErrnoToStatus(errno, name);
  std::unique_ptr<Input> input(new Input(name, descriptor));
  VARVE_RETURN_IF_ERROR(input->Start(encoding));
  return input;
}

bool Input::IsKnownEncoding(const std::string& encoding) {
  const std::optional<iconv_t> converter = OpenConverter(encoding);
  if (converter) iconv_close(*converter);
  return converter.has_value();
}

Input::~Input() {
  if (converter_) iconv_close(*converter_);
  ::close(descriptor_);
}

absl::Status Input::Fill(size_t bytes) {
  if (!keep_consumed_) text_.erase(0, std::exchange(consumed_, 0));
  while (!at_end_ && window().size() < bytes) {
    VARVE_RETURN_IF_ERROR(Read());
    VARVE_RETURN_IF_ERROR(Decode());
  }
  return absl::OkStatus();
}

absl::Status Input::Rewind() {
  consumed_ = 0;
  if (std::exchange(keep_consumed_, false)) return absl::OkStatus();
  if (::lseek(descriptor_, start_offset_ + static_cast<int64_t>(mark_bytes_), SEEK_SET) < 0) {
    return absl::ErrnoToStatus(errno, name_);
  }
  // A new converter, because a reset one may misread the mark of an encoding such as "UTF-16".
  if (converter_) {
    iconv_close(*converter_);
    converter_ = OpenConverter(encoding_);
  }
  raw_.clear();
  text_.clear();
  position_ = mark_bytes_;
  at_end_ = false;
  return absl::OkStatus();
}

void Input::WillNotRewind() { keep_consumed_ = false; }

absl::Status Input::Start(std::string_view encoding) {
  struct stat facts{};
  if (::fstat(descriptor_, &facts) == 0 && S_ISREG(facts.st_mode)) {
    start_offset_ = ::lseek(descriptor_, 0, SEEK_CUR);
    size_ = facts.st_size - start_offset_;
  }
  keep_consumed_ = !size_;
  while (!at_end_ && raw_.size() < kHeadBytes) VARVE_RETURN_IF_ERROR(Read());

  for (const auto& [bytes, meaning] : kContainers) {
    if (raw_.starts_with(bytes)) {
      return absl::InvalidArgumentError(fmt::format("{} {}", name_, meaning));
    }
  }
  encoding_ = encoding.empty() ? UnmarkedEncoding(raw_) : encoding;
  for (const auto& [bytes, meaning] : kByteOrderMarks) {
    if (!raw_.starts_with(bytes)) continue;
    encoding_ = meaning;
    mark_bytes_ = bytes.size();
    break;
  }
  raw_.erase(0, mark_bytes_);
  if (!encoding_.empty()) {
    converter_ = OpenConverter(encoding_);
    if (!converter_) {
      return absl::InvalidArgumentError(
          fmt::format("{}: this system cannot convert from {}", name_, encoding_));
    }
  }
  return Decode();
}

absl::Status Input::Read() {
  std::array<char, kReadBytes> bytes;
  while (true) {
    const ssize_t count = ::read(descriptor_, bytes.data(), bytes.size());
    if (count >= 0) {
      raw_.append(bytes.data(), count);
      position_ += count;
      at_end_ = count == 0;
      return absl::OkStatus();
    }
    if (errno == EAGAIN) {
      pollfd readable{.fd = descriptor_, .events = POLLIN};
      ::poll(&readable, 1, -1);
    } else if (errno != EINTR) {
      return absl::ErrnoToStatus(errno, name_);
    }
  }
}

absl::Status Input::Decode() {
  if (!converter_) {
    text_ += raw_;
    raw_.clear();
    return absl::OkStatus();
  }
  char* from = raw_.data();
  size_t unread = raw_.size();
  size_t room = unread * kMostGrowth;
  text_.resize(text_.size() + room);
  char* to = text_.data() + text_.size() - room;
  const bool stopped = iconv(*converter_, &from, &unread, &to, &room) == static_cast<size_t>(-1);
  const bool invalid = stopped && (errno == EILSEQ || at_end_);
  text_.resize(text_.size() - room);
  raw_.erase(0, raw_.size() - unread);
  if (!invalid) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("{}: the bytes at offset {} are not {}", name_, position_ - unread, encoding_));
}

}  // namespace varve::cli
