#include "cli/import/progress.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>

#include "cli/output.h"
#include "common/text.h"
#include "fmt/core.h"

namespace varve::cli {
namespace {

constexpr Duration kRedrawInterval = std::chrono::milliseconds(100);
constexpr uint64_t kMaxShownBadRows = 100;
constexpr uint64_t kBarWidth = 24;
constexpr std::string_view kEraseLine = "\r\x1B[K";

size_t TerminalWidth() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::string Gauge(const Input& input) {
  const uint64_t size = input.size().value_or(0);
  if (size == 0) return FormatBytes(input.position());
  const uint64_t done = std::min(input.position(), size);
  return fmt::format("[{:<{}}] {:3}% of {}", std::string(done * kBarWidth / size, '#'), kBarWidth,
                     done * 100 / size, FormatBytes(size));
}

// No character takes more columns than bytes, so the result cannot wrap.
std::string Shortened(std::string text, size_t bytes) {
  if (text.size() <= bytes) return text;
  while (bytes > 0 && (text[bytes] & 0xC0) == 0x80) --bytes;
  text.resize(bytes);
  return text;
}

}  // namespace

Progress::Progress(size_t files)
    : files_(files),
      on_terminal_(::isatty(STDERR_FILENO) == 1),
      start_(SystemClock().Elapsed()),
      last_drawn_(start_ - kRedrawInterval) {}

void Progress::Update(std::string_view verb, const Input& input) {
  if (!on_terminal_) return;
  const Duration now = SystemClock().Elapsed();
  if (now - last_drawn_ < kRedrawInterval) return;
  last_drawn_ = now;
  const std::string_view name = std::string_view(input.name()).substr(input.name().rfind('/') + 1);
  const std::string line =
      fmt::format("{:<9} {}  {}{}", verb, Gauge(input),
                  files_ > 1 ? fmt::format("({}/{}) ", file_, files_) : "", Printable(name));
  std::fputs((std::string(kEraseLine) + Shortened(line, TerminalWidth() - 1)).c_str(), stderr);
  bar_showing_ = true;
}

void Progress::Warn(std::string_view message) {
  EraseBar();
  PrintError(message);
}

void Progress::BadRow(const Input& input, uint64_t line, std::string_view message) {
  ++bad_rows_;
  if (shown_bad_rows_ == kMaxShownBadRows) return;
  ++shown_bad_rows_;
  Warn(fmt::format("{}:{}: {}", input.name(), line, message));
}

void Progress::Stored(const client::WriteTotals& totals) {
  stored_.rows += totals.rows;
  stored_.points += totals.points;
  if (totals.rows > 0) ++files_stored_;
}

void Progress::Finish(bool failed) {
  EraseBar();
  if (failed && stored_.rows == 0) return;
  const std::chrono::duration<double> taken = SystemClock().Elapsed() - start_;
  PrintNote(fmt::format("Imported {} in {} from {} in {:.1f} s.", Counted(stored_.points, "point"),
                        Counted(stored_.rows, "row"), Counted(files_stored_, "file"),
                        taken.count()));
}

void Progress::EraseBar() {
  if (std::exchange(bar_showing_, false)) std::fputs(std::string(kEraseLine).c_str(), stderr);
}

std::string Counted(uint64_t count, std::string_view noun) {
  std::string digits = std::to_string(count);
  for (size_t end = digits.size(); end > 3; end -= 3) digits.insert(end - 3, 1, ',');
  return fmt::format("{} {}{}", digits, noun, count == 1 ? "" : "s");
}

}  // namespace varve::cli
