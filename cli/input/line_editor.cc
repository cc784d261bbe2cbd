#include "cli/input/line_editor.h"

#include <fcntl.h>
#include <histedit.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <clocale>
#include <cstdio>
#include <cstdlib>
#include <filesystem>

namespace varve::cli {
namespace {

constexpr int kHistoryLines = 1000;

// Empty if the user has no home.
std::filesystem::path StateDirectory() {
  // The editor is made before any other thread runs.
  const char* const state = std::getenv("XDG_STATE_HOME");  // NOLINT(concurrency-mt-unsafe)
  const char* const home = std::getenv("HOME");             // NOLINT(concurrency-mt-unsafe)
  if (state != nullptr && *state == '/') return std::filesystem::path(state) / "varve";
  return home != nullptr && *home == '/' ? std::filesystem::path(home) / ".local/state/varve" : "";
}

}  // namespace

struct LineEditor::State {
  static State& Of(EditLine* editor) {
    void* state = nullptr;
    el_get(editor, EL_CLIENTDATA, &state);
    return *static_cast<State*>(state);
  }
  static char* Prompt(EditLine* editor) { return Of(editor).prompt.data(); }
  static unsigned char DropLine(EditLine* editor, int /*key*/) {
    Of(editor).dropped = true;
    return CC_EOF;
  }

  EditLine* editor = nullptr;
  History* lines = nullptr;
  // Empty if the history is not saved.
  std::filesystem::path path;
  std::string prompt;
  bool dropped = false;
};

LineEditor::LineEditor(std::string_view history_name) : state_(std::make_unique<State>()) {
  // In another locale libedit would drop the characters of UTF-8 that are beyond ASCII.
  std::setlocale(LC_CTYPE, "C.UTF-8");  // NOLINT(concurrency-mt-unsafe): no other thread runs.
  HistEvent event;
  state_->lines = history_init();
  history(state_->lines, &event, H_SETSIZE, kHistoryLines);
  history(state_->lines, &event, H_SETUNIQUE, 1);
  if (const std::filesystem::path directory = StateDirectory(); !directory.empty()) {
    state_->path = directory / history_name;
    history(state_->lines, &event, H_LOAD, state_->path.c_str());
  }
  EditLine* const editor = state_->editor = el_init("varve", stdin, stderr, stderr);
  el_set(editor, EL_CLIENTDATA, state_.get());
  el_set(editor, EL_PROMPT, State::Prompt);
  el_set(editor, EL_EDITOR, "emacs");
  el_set(editor, EL_HIST, history, state_->lines);
  el_set(editor, EL_SIGNAL, 1);
  // While a line is edited Ctrl-C is a key, because a signal between two reads would go unseen.
  el_set(editor, EL_SETTY, "-d", "intr=", nullptr);
  el_set(editor, EL_ADDFN, "drop-line", "Drop the line", State::DropLine);
  el_set(editor, EL_BIND, "^C", "drop-line", nullptr);
  el_set(editor, EL_BIND, "^R", "em-inc-search-prev", nullptr);
  el_set(editor, EL_BIND, "^W", "ed-delete-prev-word", nullptr);
  el_set(editor, EL_BIND, "\\e[3~", "ed-delete-next-char", nullptr);
  el_source(editor, nullptr);
}

LineEditor::~LineEditor() {
  el_end(state_->editor);
  history_end(state_->lines);
}

std::optional<std::string> LineEditor::Read(std::string prompt) {
  state_->prompt = std::move(prompt);
  state_->dropped = false;
  int length = 0;
  const char* const line = el_gets(state_->editor, &length);
  if (line != nullptr) {
    std::string text(line);
    if (text.ends_with('\n')) text.pop_back();
    return text;
  }
  const bool interrupted = state_->dropped || (length < 0 && errno == EINTR);
  std::fputs("\n", stderr);
  return interrupted ? std::optional<std::string>("") : std::nullopt;
}

absl::Status LineEditor::Remember(const std::string& line) {
  HistEvent event;
  history(state_->lines, &event, H_ENTER, line.c_str());
  const std::filesystem::path path = state_->path;
  if (path.empty()) return absl::OkStatus();
  std::error_code reported_below;
  std::filesystem::create_directories(path.parent_path(), reported_below);
  // libedit would create the file with a wider mode, and only then narrow it.
  const int descriptor = ::open(path.c_str(), O_WRONLY | O_CREAT | O_CLOEXEC, S_IRUSR | S_IWUSR);
  if (descriptor >= 0 && ::close(descriptor) == 0 &&
      history(state_->lines, &event, H_SAVE, path.c_str()) >= 0) {
    return absl::OkStatus();
  }
  const int error = errno;
  state_->path.clear();
  return absl::ErrnoToStatus(error, "cannot save the history in " + path.string());
}

}  // namespace varve::cli
