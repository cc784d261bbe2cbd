#include "cli/plot/screen.h"

#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <cstdlib>
#include <string>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"

namespace varve::cli {
namespace {

std::string Variable(const char* name) {
  // Nothing in the program changes its environment.
  const char* const value = std::getenv(name);  // NOLINT(concurrency-mt-unsafe)
  return value == nullptr ? "" : value;
}

int SizeOf(const char* variable, int of_terminal, int otherwise) {
  int size = 0;
  if (absl::SimpleAtoi(Variable(variable), &size) && size > 0) return size;
  return of_terminal > 0 ? of_terminal : otherwise;
}

// By its name, since a terminal may show UTF-8 though this machine lacks the locale.
bool LocaleIsUtf8() {
  for (const char* name : {"LC_ALL", "LC_CTYPE", "LANG"}) {
    const std::string locale = absl::AsciiStrToLower(Variable(name));
    if (locale.empty()) continue;
    return absl::StrContains(locale, "utf-8") || absl::StrContains(locale, "utf8");
  }
  return false;
}

}  // namespace

Screen ScreenOfOutput() {
  winsize size{};
  const bool terminal = ::ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0;
  Screen screen;
  screen.columns = std::clamp(SizeOf("COLUMNS", size.ws_col, screen.columns), 40, 1000);
  screen.rows = std::clamp(SizeOf("LINES", size.ws_row, screen.rows), 10, 1000);
  screen.unicode = LocaleIsUtf8();
  screen.colour = terminal && Variable("NO_COLOR").empty() && Variable("TERM") != "dumb";
  return screen;
}

}  // namespace varve::cli
