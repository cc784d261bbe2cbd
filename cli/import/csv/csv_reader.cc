#include "cli/import/csv/csv_reader.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "common/base/status.h"
#include "common/base/text.h"

namespace varve::cli {
namespace {

constexpr size_t kWindowBytes = size_t{256} << 10;
constexpr size_t kMaxRecordBytes = size_t{16} << 20;
constexpr size_t kDetectionLines = 64;
constexpr std::string_view kSeparatorLine = "sep=";
// How exports and queries start, whatever marks their names and their text have.
constexpr std::string_view kOwnHeader = "time,device,";

bool IsBlank(char c) { return c == ' ' || c == '\t'; }

// `at` is at a line end, or at the end of `text`.
size_t AfterLineEnd(std::string_view text, size_t at) {
  return std::min(text.size(), at + (text.substr(at).starts_with("\r\n") ? 2 : 1));
}

uint64_t CountLineEnds(std::string_view text) {
  uint64_t count = 0;
  for (size_t i = 0; i < text.size(); ++i) {
    if (text[i] == '\n' || (text[i] == '\r' && !text.substr(i + 1).starts_with('\n'))) ++count;
  }
  return count;
}

// How many of the first lines have the commonest count of `delimiter`, other than none. Titles and
// notes above the header are outnumbered.
size_t Evenness(std::string_view head, char delimiter) {
  std::vector<size_t> counts;
  bool quoted = false;
  bool in_line = false;
  char previous = '\n';
  for (const char c : head) {
    // Within a word, as in 5" pipe, a quote opens nothing.
    if (c == '"' && (quoted || !absl::ascii_isalnum(previous))) quoted = !quoted;
    previous = c;
    if (!quoted && (c == '\n' || c == '\r')) in_line = false;
    if (!in_line && (c == '\n' || c == '\r' || c == ' ')) continue;
    if (!std::exchange(in_line, true)) {
      if (counts.size() == kDetectionLines) break;
      counts.push_back(0);
    }
    if (!quoted && c == delimiter) ++counts.back();
  }
  std::ptrdiff_t most = 0;
  for (const size_t count : counts) {
    if (count > 0) most = std::max(most, std::ranges::count(counts, count));
  }
  return most;
}

}  // namespace

char DetectDelimiter(std::string_view head) {
  if (head.starts_with(kSeparatorLine) && head.find_first_of("\r\n") == kSeparatorLine.size() + 1) {
    return head[kSeparatorLine.size()];
  }
  if (head.starts_with(kOwnHeader)) return ',';
  // A tie goes to the later one, which is less likely to be part of a name or a number.
  char best = ',';
  for (const char delimiter : {';', '\t'}) {
    if (Evenness(head, delimiter) >= std::max<size_t>(Evenness(head, best), 1)) best = delimiter;
  }
  return best;
}

absl::StatusOr<bool> CsvReader::Next() {
  while (true) {
    if (input_.window().empty()) VARVE_RETURN_IF_ERROR(input_.Fill(kWindowBytes));
    if (input_.window().empty()) return false;
    VARVE_ASSIGN_OR_RETURN(const bool whole, ReadRecord());
    if (!whole) return false;
    if (!record_.fault.empty()) return true;
    if (record_.line == 1 && record_.cells[0].text == kSeparatorLine) continue;
    const auto filled = [](const CsvCell& cell) { return !cell.text.empty(); };
    if (std::ranges::any_of(record_.cells, filled)) return true;
  }
}

absl::StatusOr<bool> CsvReader::ReadRecord() {
  record_.line = next_line_;
  size_t length = 0;
  Scan scan = ScanRecord(input_.window(), length);
  while (scan == Scan::kNeedsMore && input_.window().size() < kMaxRecordBytes) {
    if (input_.paused()) return false;
    VARVE_RETURN_IF_ERROR(input_.Fill(std::max(kWindowBytes, 2 * input_.window().size())));
    length = 0;
    scan = ScanRecord(input_.window(), length);
  }
  const std::string_view text = input_.window();
  if (scan != Scan::kDone) {
    const size_t line_end = std::min(text.find_first_of("\r\n"), text.size());
    if (line_end + 1 >= text.size() && !input_.at_end()) {
      return absl::InvalidArgumentError(fmt::format("{}:{}: the line is longer than {}",
                                                    input_.name(), record_.line,
                                                    FormatBytes(kMaxRecordBytes)));
    }
    if (record_.fault.empty()) record_.fault = "a quote is opened and never closed";
    length = AfterLineEnd(text, line_end);
  } else if (has_quotes_) {
    Unescape(length);
  }
  next_line_ += has_quotes_ ? CountLineEnds(text.substr(0, length)) : 1;
  input_.Consume(length);
  return true;
}

CsvReader::Scan CsvReader::ScanRecord(std::string_view text, size_t& at) {
  record_.cells.clear();
  record_.fault = {};
  has_quotes_ = false;
  for (;; ++at) {
    SkipBlanks(text, at);
    if (at < text.size() && text[at] == '"') {
      if (const Scan scan = ScanQuoted(text, at); scan != Scan::kDone) return scan;
    } else {
      ScanPlain(text, at);
    }
    if (at == text.size() || text[at] != delimiter_) break;
  }
  // The last byte of a window may be the CR of a CRLF.
  if ((at == text.size() || text.substr(at) == "\r") && !input_.at_end()) return Scan::kNeedsMore;
  at = AfterLineEnd(text, at);
  return record_.fault.empty() ? Scan::kDone : Scan::kFault;
}

CsvReader::Scan CsvReader::ScanQuoted(std::string_view text, size_t& at) {
  has_quotes_ = true;
  const size_t start = at + 1;
  at = text.find('"', start);
  while (at != std::string_view::npos && text.substr(at + 1).starts_with('"')) {
    at = text.find('"', at + 2);
  }
  if (at == std::string_view::npos) return input_.at_end() ? Scan::kFault : Scan::kNeedsMore;
  record_.cells.push_back({.text = text.substr(start, at - start), .quoted = true});
  SkipBlanks(text, ++at);
  if (at < text.size() && !EndsCell(text[at])) {
    record_.fault = "text follows a closing quote; a quote inside quotes must be doubled";
    ScanPlain(text, at);
  }
  return Scan::kDone;
}

void CsvReader::ScanPlain(std::string_view text, size_t& at) {
  const size_t start = at;
  size_t end = at;
  while (end < text.size() && !EndsCell(text[end])) ++end;
  at = end;
  while (end > start && IsBlank(text[end - 1])) --end;
  record_.cells.emplace_back().text = {text.data() + start, end - start};
}

void CsvReader::SkipBlanks(std::string_view text, size_t& at) const {
  while (at < text.size() && IsBlank(text[at]) && text[at] != delimiter_) ++at;
}

void CsvReader::Unescape(size_t record_bytes) {
  // With room for the whole record, appending moves nothing that a cell already views.
  unescaped_.clear();
  unescaped_.reserve(record_bytes);
  for (CsvCell& cell : record_.cells) {
    if (!cell.quoted || cell.text.find('"') == std::string_view::npos) continue;
    const size_t start = unescaped_.size();
    for (size_t i = 0; i < cell.text.size(); i += cell.text[i] == '"' ? 2 : 1) {
      unescaped_ += cell.text[i];
    }
    cell.text = std::string_view(unescaped_).substr(start);
  }
}

}  // namespace varve::cli
