#pragma once

#include <memory>
#include <optional>
#include <string>
#include <string_view>

#include "absl/status/status.h"

namespace varve::cli {

// Reads lines from the terminal with libedit, and prompts on standard error. Ctrl-C drops the line
// that is being typed. Only one may exist at a time. Not thread-safe.
class LineEditor {
 public:
  // The history is the file of this name in Varve's folder of the XDG state directory.
  explicit LineEditor(std::string_view history_name);
  LineEditor(const LineEditor&) = delete;
  LineEditor& operator=(const LineEditor&) = delete;
  ~LineEditor();

  // Nothing after Ctrl-D.
  std::optional<std::string> Read(std::string prompt);
  // Adds a line to the history, and saves that where only the user can read it. Only the first
  // failure to save is returned.
  absl::Status Remember(const std::string& line);

 private:
  struct State;

  const std::unique_ptr<State> state_;
};

}  // namespace varve::cli
