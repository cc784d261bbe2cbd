#include "cli/input/input.h"

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>

#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kUtf8 = "UTF-8";
// How far past the first byte beyond ASCII the encoding is guessed from.
constexpr size_t kGuessedBytes = 4096;
// No character grows by more on its way to UTF-8.
constexpr size_t kMostGrowth = 4;
// Leaves most of a second for storing the rows. Only time that is spent waiting counts, so a fast
// pipe is still read in full batches.
constexpr Duration kPipePatience = std::chrono::milliseconds(400);

struct Signature {
  std::string_view bytes;
  std::string_view meaning;
};

// UTF-32LE comes before UTF-16LE, whose mark starts its own.
constexpr std::array<Signature, 5> kByteOrderMarks = {{{"\xEF\xBB\xBF"sv, kUtf8},
                                                       {"\xFF\xFE\0\0"sv, "UTF-32LE"},
                                                       {"\0\0\xFE\xFF"sv, "UTF-32BE"},
                                                       {"\xFF\xFE"sv, "UTF-16LE"},
                                                       {"\xFE\xFF"sv, "UTF-16BE"}}};

constexpr std::array<Signature, 3> kContainers = {
    {{"\x28\xB5\x2F\xFD"sv, "is compressed; pipe it in, like `zstdcat FILE | varve import -`"},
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

bool IsBeyondAscii(char c) { return static_cast<uint8_t>(c) >= 0x80; }

// Text in a code page almost never has a sequence that is a character of UTF-8.
bool HasUtf8Character(std::string_view text) {
  for (size_t at = 0; at < text.size(); ++at) {
    const int length = std::countl_one(static_cast<uint8_t>(text[at]));
    if (length > 1 && IsUtf8(text.substr(at, length))) return true;
  }
  return false;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Input>> Input::Open(std::unique_ptr<ByteSource> source,
                                                   std::string_view encoding) {
  std::unique_ptr<Input> input(new Input(std::move(source)));
  VARVE_RETURN_IF_ERROR(input->Start(encoding));
  return input;
}

absl::StatusOr<std::unique_ptr<Input>> Input::Open(const std::string& path) {
  VARVE_ASSIGN_OR_RETURN(auto source, ByteSource::Open(path));
  return Open(std::move(source));
}

bool Input::IsKnownEncoding(const std::string& encoding) {
  const std::optional<iconv_t> converter = OpenConverter(encoding);
  if (converter) iconv_close(*converter);
  return converter.has_value();
}

Input::~Input() {
  if (converter_) iconv_close(*converter_);
}

std::string Input::Description() const {
  return fmt::format("{}{}{}", encoding_.empty() ? kUtf8 : encoding_,
                     mark_bytes_ > 0 ? " with a byte-order mark" : "",
                     source_->is_gzip() ? ", gzip" : "");
}

absl::Status Input::Fill(size_t bytes) {
  if (!keep_consumed_) {
    std::erase_if(arrivals_, [&](const Arrival& each) { return each.bytes <= consumed_; });
    for (Arrival& each : arrivals_) each.bytes -= consumed_;
    text_.erase(0, std::exchange(consumed_, 0));
  }
  while (!at_end_ && !paused_ && window().size() < bytes) {
    paused_ = patience_ && !AwaitMore();
    const absl::StatusOr<bool> more = paused_ ? true : source_->Read(raw_);
    if (more.ok()) {
      at_end_ = !*more;
      if (may_pause_ && !patience_) patience_ = kPipePatience;
    } else if (absl::IsCancelled(more.status()) && patience_) {
      paused_ = true;
    } else if (absl::IsCancelled(more.status()) && may_pause_ && !window().empty()) {
      return absl::CancelledError(fmt::format("{}; the last {} were not a whole row",
                                              MessageOf(more.status()),
                                              FormatBytes(window().size())));
    } else {
      return more.status();
    }
    VARVE_RETURN_IF_ERROR(Decode());
    if (!source_->size()) arrivals_.push_back({text_.size(), SystemClock().WallTime()});
  }
  return absl::OkStatus();
}

std::optional<Input::Arrival> Input::ArrivalOf(size_t offset) const {
  const auto read = std::ranges::upper_bound(arrivals_, consumed_ + offset, {}, &Arrival::bytes);
  if (read == arrivals_.end()) return std::nullopt;
  return Arrival{read->bytes - consumed_, read->time};
}

bool Input::AwaitMore() {
  const Duration start = SystemClock().Elapsed();
  const Duration patience = patience_.value_or(Duration::zero());
  const bool ready = patience > Duration::zero() && source_->AwaitInput(patience);
  patience_ = patience - (SystemClock().Elapsed() - start);
  return ready;
}

absl::Status Input::Rewind() {
  consumed_ = 0;
  if (keep_consumed_) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(source_->Rewind());
  raw_.clear();
  text_.clear();
  decoded_ = 0;
  at_end_ = false;
  // A new converter, because a reset one may misread the mark of an encoding such as "UTF-16".
  return ConvertFrom(encoding_);
}

absl::Status Input::Start(std::string_view encoding) {
  keep_consumed_ = !source_->size();
  const std::string_view head = source_->head();
  for (const auto& [bytes, meaning] : kContainers) {
    if (head.starts_with(bytes)) {
      return absl::InvalidArgumentError(fmt::format("{} {}", name(), meaning));
    }
  }
  for (const auto& [bytes, meaning] : kByteOrderMarks) {
    if (!head.starts_with(bytes)) continue;
    mark_bytes_ = bytes.size();
    return ConvertFrom(meaning);
  }
  return ConvertFrom(encoding.empty() ? UnmarkedEncoding(head) : encoding);
}

absl::Status Input::ConvertFrom(std::string_view encoding) {
  encoding_ = std::string(encoding);
  if (encoding_.empty() || encoding_ == kUtf8) return absl::OkStatus();
  if (converter_) iconv_close(*converter_);
  converter_ = OpenConverter(encoding_);
  if (converter_) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("{}: this system cannot convert from {}", name(), encoding_));
}

absl::Status Input::Guess() {
  const std::string_view rest(std::ranges::find_if(raw_, IsBeyondAscii), raw_.end());
  if (rest.empty()) return absl::OkStatus();
  if (HasUtf8Character(rest.substr(0, kGuessedBytes))) return ConvertFrom(kUtf8);
  const bool holds_up_a_row = paused_ && rest.find('\n') != std::string_view::npos;
  if (rest.size() < kGuessedBytes && !at_end_ && !holds_up_a_row) return absl::OkStatus();
  guessed_ = true;
  return ConvertFrom("windows-1252");
}

absl::Status Input::Decode() {
  if (decoded_ < mark_bytes_) {
    const size_t skipped = std::min(mark_bytes_ - decoded_, raw_.size());
    raw_.erase(0, skipped);
    decoded_ += skipped;
  }
  if (encoding_.empty()) VARVE_RETURN_IF_ERROR(Guess());
  if (!converter_) {
    const size_t ready =
        encoding_.empty() ? std::ranges::find_if(raw_, IsBeyondAscii) - raw_.begin() : raw_.size();
    text_.append(raw_, 0, ready);
    raw_.erase(0, ready);
    decoded_ += ready;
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
  decoded_ += raw_.size() - unread;
  raw_.erase(0, raw_.size() - unread);
  if (!invalid) return absl::OkStatus();
  return absl::InvalidArgumentError(fmt::format(
      "{}: the bytes at offset {} are not {}; see --encoding", name(), decoded_, encoding_));
}

}  // namespace varve::cli
