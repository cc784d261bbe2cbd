// varve tail

#include <unistd.h>

#include <atomic>
#include <csignal>

#include "absl/strings/escaping.h"
#include "absl/strings/strip.h"
#include "cli/arguments/client_command.h"
#include "cli/output/change_printer.h"
#include "common/base/status.h"
#include "common/base/text.h"
#include "common/system/file_system.h"

namespace varve::cli {
namespace {

// A stop waits until what has been printed and the cursor agree, so that the next run neither
// repeats nor misses a line. A second signal does not wait.
enum class TailState : uint8_t { kWaiting, kPrinting, kAskedToStop };
std::atomic<TailState> tail_state = TailState::kWaiting;

void StopTail(int signal) {
  const TailState was = tail_state.exchange(TailState::kAskedToStop);
  if (was != TailState::kPrinting) _exit(was == TailState::kWaiting ? 0 : 128 + signal);
}

// Empty if there is no such file, or nothing in it.
absl::StatusOr<std::string> ReadCursor(const std::string& path) {
  const absl::StatusOr<std::string> text = ReadWholeFile(PosixFileSystem(), path);
  if (absl::IsNotFound(text.status())) return "";
  VARVE_RETURN_IF_ERROR(text.status());
  std::string cursor;
  if (absl::Base64Unescape(absl::StripAsciiWhitespace(absl::StripPrefix(*text, "\xEF\xBB\xBF")),
                           &cursor))
    return cursor;
  return absl::InvalidArgumentError(
      fmt::format("{} does not hold a cursor from `varve tail`", path));
}

class TailCommand final : public ClientCommand {
  void DeclareOwn(Flags& flags) override {
    flags.Positional("TABLE", request_.table, "The table to follow");
    flags
        .String("cursor-file", cursor_file_,
                "Go on from the place kept in this file, and keep it there")
        .ValueName("FILE");
    flags.Boolean("from-now", request_.from_now,
                  "With no cursor: leave out the changes made so far");
    flags.Boolean("no-follow", request_.stop_at_end, "Stop after the changes made so far");
    flags.Choice("epoch", epoch_, TimeUnitNames(), "Print times as numbers in this unit");
  }

  absl::Status RunWith(const client::Client& client) override {
    if (!cursor_file_.empty()) {
      VARVE_ASSIGN_OR_RETURN(request_.cursor, ReadCursor(cursor_file_));
    }
    saved_ = request_.cursor;
    if (const absl::Status found = client.GetTable(request_.table).status();
        absl::IsNotFound(found)) {
      // With a cursor, it may have been dropped since.
      if (request_.stop_at_end && saved_.empty()) return found;
      PrintNote(fmt::format("There is no table {} at present.", Quoted(request_.table)));
    } else if (client::IsUnreachable(found)) {
      return found;
    }
    std::signal(SIGINT, StopTail);
    std::signal(SIGTERM, StopTail);
    absl::Status status = client.Subscribe(request_, std::bind_front(&TailCommand::Take, this));
    const bool blames_cursor = absl::IsOutOfRange(status) || absl::IsInvalidArgument(status);
    return blames_cursor && !saved_.empty() ? Annotate(status, cursor_file_) : status;
  }

  absl::Status Take(const client::Changes& changes) {
    TailState waiting = TailState::kWaiting;
    tail_state.compare_exchange_strong(waiting, TailState::kPrinting);
    for (const client::Change& change : changes.changes) {
      VARVE_RETURN_IF_ERROR(PrintChange(change, FindTimeUnit(epoch_), output_));
    }
    VARVE_RETURN_IF_ERROR(output_.Flush());
    if (!cursor_file_.empty() && changes.cursor != saved_) {
      VARVE_RETURN_IF_ERROR(
          ReplaceFile(PosixFileSystem(), cursor_file_, absl::Base64Escape(changes.cursor) + "\n"));
      saved_ = changes.cursor;
    }
    if (!changes.partial && tail_state.exchange(TailState::kWaiting) == TailState::kAskedToStop)
      _exit(0);
    return absl::OkStatus();
  }

  client::SubscribeRequest request_;
  std::string cursor_file_;
  std::string epoch_;
  std::string saved_;
  Output output_;
};

}  // namespace

std::unique_ptr<Command> NewTailCommand() { return std::make_unique<TailCommand>(); }

}  // namespace varve::cli
