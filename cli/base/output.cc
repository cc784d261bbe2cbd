#include "cli/base/output.h"

#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <bit>
#include <cerrno>
#include <clocale>
#include <cstdio>
#include <cwchar>

#include "absl/strings/cord.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

constexpr std::string_view kClosedPipePayload = "varve-closed-pipe";

absl::Status WriteAll(int descriptor, std::string_view text) {
  while (!text.empty()) {
    const ssize_t written = ::write(descriptor, text.data(), text.size());
    if (written >= 0) {
      text.remove_prefix(written);
    } else if (errno == EAGAIN) {
      pollfd writable{.fd = descriptor, .events = POLLOUT};
      ::poll(&writable, 1, -1);
    } else if (const int error = errno; error != EINTR) {
      absl::Status failure = absl::ErrnoToStatus(error, "cannot write the output");
      if (error == EPIPE) failure.SetPayload(ToAbsl(kClosedPipePayload), absl::Cord());
      return failure;
    }
  }
  return absl::OkStatus();
}

// `bytes` is one valid character of several bytes.
char32_t CodePoint(std::string_view bytes) {
  char32_t code = static_cast<uint8_t>(bytes[0]) & (0x7FU >> bytes.size());
  for (const char byte : bytes.substr(1)) code = code << 6 | (static_cast<uint8_t>(byte) & 0x3FU);
  return code;
}

// The C1 controls, line and paragraph separators, and direction overrides and isolates.
bool SteersTerminal(char32_t code) {
  return code <= 0x9F || (code >= 0x2028 && code <= 0x202E) || (code >= 0x2066 && code <= 0x2069);
}

std::string EscapeByte(uint8_t byte) {
  if (byte == '\n') return "\\n";
  if (byte == '\r') return "\\r";
  if (byte == '\t') return "\\t";
  return fmt::format("\\x{:02x}", byte);
}

}  // namespace

absl::Status Output::Flush() {
  absl::Status written = WriteAll(descriptor_, buffer_);
  buffer_.clear();
  return written;
}

absl::Status Print(std::string_view text, int descriptor) { return WriteAll(descriptor, text); }

std::string Grouped(uint64_t count) {
  std::string digits = std::to_string(count);
  for (size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return digits;
}

std::string Counted(uint64_t count, std::string_view noun) {
  return fmt::format("{} {}{}", Grouped(count), noun, count == 1 ? "" : "s");
}

bool IsClosedPipe(const absl::Status& status) {
  return status.GetPayload(ToAbsl(kClosedPipePayload)).has_value();
}

std::string Printable(std::string_view text) {
  std::string shown;
  while (!text.empty()) {
    const auto lead = static_cast<uint8_t>(text[0]);
    std::string_view bytes = text.substr(0, std::max(std::countl_one(lead), 1));
    if (lead >= ' ' && lead < 0x7F) {
      shown += text[0];
    } else if (lead <= 0x7F || !IsUtf8(bytes)) {
      bytes = text.substr(0, 1);
      shown += EscapeByte(lead);
    } else if (const char32_t code = CodePoint(bytes); SteersTerminal(code)) {
      shown += fmt::format("\\u{:04x}", uint32_t{code});
    } else {
      shown += bytes;
    }
    text.remove_prefix(bytes.size());
  }
  return shown;
}

size_t DisplayWidth(std::string_view text) {
  if (std::ranges::all_of(text, [](char c) { return (c & 0x80) == 0; })) return text.size();
  static const locale_t utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", nullptr);
  const locale_t previous = uselocale(utf8);
  size_t width = 0;
  while (!text.empty()) {
    std::mbstate_t state{};
    wchar_t character = 0;
    const size_t length = std::mbrtowc(&character, text.data(), text.size(), &state);
    const bool decoded = length > 0 && length <= text.size();
    width += decoded && wcwidth(character) >= 0 ? wcwidth(character) : 1;
    text.remove_prefix(decoded ? length : 1);
  }
  uselocale(previous);
  return width;
}

void PrintError(std::string_view message) { PrintNote(fmt::format("varve: {}", message)); }

void PrintWarnings(const std::vector<std::string>& warnings) {
  for (const std::string& warning : warnings) PrintError("warning: " + warning);
}

void PrintNote(std::string_view message) {
  std::fputs((Printable(message) + "\n").c_str(), stderr);
}

}  // namespace varve::cli
