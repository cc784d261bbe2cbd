#include "cli/output/progress_bar.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdio>
#include <utility>

#include "cli/base/output.h"
#include "common/base/text.h"
#include "fmt/core.h"

namespace varve::cli {
namespace {

constexpr Duration kRedrawInterval = std::chrono::milliseconds(100);
constexpr uint64_t kBarWidth = 24;
constexpr std::string_view kEraseLine = "\r\x1B[K";

size_t TerminalWidth() {
  winsize size{};
  return ::ioctl(STDERR_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_col > 0 ? size.ws_col : 80;
}

std::string Gauge(const Portion& portion) {
  const auto amount = [&](uint64_t count) {
    return portion.noun.empty() ? FormatBytes(count) : Counted(count, portion.noun);
  };
  const uint64_t total = portion.total.value_or(0);
  if (total == 0) return amount(portion.done);
  const uint64_t done = std::min(portion.done, total);
  return fmt::format("[{:<{}}] {:3}% of {}", std::string(done * kBarWidth / total, '#'), kBarWidth,
                     done * 100 / total, amount(total));
}

// No character takes more columns than bytes, so the result cannot wrap.
std::string Shortened(std::string text, size_t bytes) {
  if (text.size() <= bytes) return text;
  while (bytes > 0 && (text[bytes] & 0xC0) == 0x80) --bytes;
  text.resize(bytes);
  return text;
}

}  // namespace

ProgressBar::ProgressBar()
    : on_terminal_(::isatty(STDERR_FILENO) == 1),
      start_(SystemClock().Elapsed()),
      last_drawn_(start_ - kRedrawInterval) {}

void ProgressBar::Draw(std::string_view verb, const Portion& portion, std::string_view subject) {
  if (!on_terminal_) return;
  const Duration now = SystemClock().Elapsed();
  if (now - last_drawn_ < kRedrawInterval) return;
  last_drawn_ = now;
  const std::string line = fmt::format("{:<9} {}  {}", verb, Gauge(portion), Printable(subject));
  std::fputs((std::string(kEraseLine) + Shortened(line, TerminalWidth() - 1)).c_str(), stderr);
  showing_ = true;
}

void ProgressBar::Erase() {
  if (std::exchange(showing_, false)) std::fputs(std::string(kEraseLine).c_str(), stderr);
}

double ProgressBar::Seconds() const {
  return std::chrono::duration<double>(SystemClock().Elapsed() - start_).count();
}

}  // namespace varve::cli
