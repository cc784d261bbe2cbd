#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "common/base/clock.h"

namespace varve::cli {

// How far something has got.
struct Portion {
  uint64_t done = 0;
  std::optional<uint64_t> total;
  // What is counted: "row", or empty for bytes.
  std::string_view noun;
};

// One line on standard error, if that is a terminal. Not thread-safe.
class ProgressBar {
 public:
  ProgressBar();
  ProgressBar(const ProgressBar&) = delete;
  ProgressBar& operator=(const ProgressBar&) = delete;
  ~ProgressBar() { Erase(); }

  bool on_terminal() const { return on_terminal_; }
  // Cheap enough to call for every few hundred rows.
  void Draw(std::string_view verb, const Portion& portion, std::string_view subject);
  // Call it before printing anything else.
  void Erase();

  // Since it was made.
  double Seconds() const;

 private:
  const bool on_terminal_;
  const Duration start_;
  Duration last_drawn_;
  bool showing_ = false;
};

}  // namespace varve::cli
