#include "cli/import/job/progress.h"

#include "cli/base/output.h"
#include "cli/base/stop_signal.h"
#include "common/base/status.h"

namespace varve::cli {
namespace {

constexpr uint64_t kMaxShownBadRows = 100;

}  // namespace

void Progress::Update(std::string_view verb, std::string_view path, const Portion& portion) {
  if (!bar_.on_terminal()) return;
  const std::lock_guard lock(mutex_);
  bar_.Draw(verb, portion,
            fmt::format("{}{}", files_ > 1 ? fmt::format("({}/{}) ", file_, files_) : "",
                        path.substr(path.rfind('/') + 1)));
}

void Progress::Found(std::string_view what, std::string_view finding) {
  if (!dry_run_) return;
  bar_.Erase();
  const std::string lead = what.empty() ? "" : fmt::format("  {:<10} ", fmt::format("{}:", what));
  printed_.Update(Print(lead + Printable(finding) + "\n"));
}

void Progress::Note(std::string_view message) {
  const std::lock_guard lock(mutex_);
  bar_.Erase();
  PrintNote(message);
}

void Progress::Warn(std::string_view message) {
  const std::lock_guard lock(mutex_);
  bar_.Erase();
  PrintError(message);
}

void Progress::BadRow(std::string_view place, std::string_view message) {
  ++bad_rows_;
  if (shown_bad_rows_ >= kMaxShownBadRows) return;
  ++shown_bad_rows_;
  Warn(fmt::format("{}: {}", place, message));
}

void Progress::BadRow(const Input& input, uint64_t line, std::string_view message) {
  BadRow(fmt::format("{}:{}", input.name(), line), message);
}

void Progress::Refused(const RefusedRows& refusal, const PlaceOfRow& place_of) {
  if (refusal.reason != RefusalReason::kExpired) {
    const size_t named = std::min<size_t>(refusal.rows.size(), kMaxShownBadRows);
    for (size_t i = 0; i < named; ++i) BadRow(place_of(refusal.rows[i]), refusal.cause);
    MoreBadRows(refusal.rows.size() - named);
  } else if (expired_rows_.fetch_add(refusal.rows.size()) == 0) {
    Warn(fmt::format("{}: {}; further expired rows are only counted",
                     place_of(refusal.rows.front()), refusal.cause));
  }
}

void Progress::Stored(const client::WriteTotals& totals, size_t files) {
  stored_.rows += totals.rows;
  stored_.points += totals.points;
  if (totals.rows > 0) files_stored_ += files;
}

void Progress::Finish(bool failed, const absl::StatusOr<uint64_t>& overwritten) {
  bar_.Erase();
  if (failed && stored_.rows + expired_rows_ == 0 && CheckStopSignal().ok()) return;
  PrintNote(fmt::format("{} {} in {} from {} in {:.1f} s.",
                        dry_run_ ? "Dry run: would have imported" : "Imported",
                        Counted(stored_.points, "point"), Counted(stored_.rows, "row"),
                        Counted(files_stored_, source_noun_), bar_.Seconds()));
  std::string counts = fmt::format(
      "Rows: {} read, {} {}",
      Grouped(stored_.rows + bad_rows_ + expired_rows_ + empty_rows_ + deleted_rows_),
      Grouped(stored_.rows - overwritten.value_or(0)), dry_run_ ? "to store" : "stored");
  if (overwritten.ok()) counts += fmt::format(", {} overwritten", Grouped(*overwritten));
  counts += fmt::format(", {} refused", Grouped(bad_rows_));
  if (expired_rows_ > 0) counts += fmt::format(", {} expired", Grouped(expired_rows_));
  if (empty_rows_ > 0) counts += fmt::format(", {} without a value", Grouped(empty_rows_));
  if (deleted_rows_ > 0) counts += fmt::format(", {} deleted by .mods", Grouped(deleted_rows_));
  PrintNote(counts + ".");
  if (!overwritten.ok()) {
    Warn(fmt::format("overwritten rows count as stored: {}", MessageOf(overwritten.status())));
  }
}

}  // namespace varve::cli
