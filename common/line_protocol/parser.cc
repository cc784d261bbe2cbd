#include "common/line_protocol/parser.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <deque>
#include <span>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "common/base/status.h"
#include "common/line_protocol/bare_value.h"
#include "common/line_protocol/scan.h"
#include "common/line_protocol/series_index.h"
#include "common/line_protocol/series_key.h"
#include "common/line_protocol/syntax.h"
#include "common/line_protocol/table_builder.h"
#include "common/records/write_report.h"

namespace varve {
namespace line_protocol {
namespace {

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";

template <typename... Args>
absl::Status Refusal(fmt::format_string<Args...> format, Args&&... args) {
  return absl::InvalidArgumentError(fmt::format(format, std::forward<Args>(args)...));
}

int64_t RoundDown(int64_t time, int64_t unit) { return time - (time % unit + unit) % unit; }

// The coarsest unit in which `count` is within five billion seconds of 1970, so before 2128.
int64_t GuessPrecision(int64_t count) {
  int64_t unit = 1'000'000'000;
  for (int64_t bound = 5'000'000'000; unit > 1 && (count >= bound || count <= -bound);
       bound *= 1000) {
    unit /= 1000;
  }
  return unit;
}

// Moves a value from the front of `text` to `slot`, if it is an ordinary one of the slot's type.
bool TakeUsualValue(std::string_view& text, TableBuilder::Slot& slot) {
  const auto take = [&](const std::optional<BareValue>& value) {
    if (!value) return false;
    slot.word = value->word;
    text.remove_prefix(value->length);
    return true;
  };
  if (slot.type == FieldType::kInt64)
    return take(ScanSmallInteger(text)) || take(ScanInteger(text));
  return slot.type == FieldType::kDouble && take(ScanDouble(text));
}

// One call's state. Lines tend to resemble the ones before them, so a series key is decoded once,
// and a field key or a time that is spelled as on the previous line is only compared.
class Parser {
 public:
  Parser(std::string_view text, const LineOptions& options)
      : options_(options),
        now_(RoundDown(options.now, std::max<int64_t>(options.precision, 1))),
        text_(text),
        decoder_(options.limits, options.doubled_backslashes) {}

  ParsedLines Run() &&;

 private:
  // Sets `rest_` to the part of the physical line that starts at `from`.
  void ContinueAt(size_t from);

  // Each of these takes what it parses off the front of `rest_`.
  absl::Status ParseLine(uint64_t line);
  absl::Status ParseRow(TableBuilder& table);
  absl::Status ParseFields(TableBuilder& table);
  absl::Status ParseValue(TableBuilder::Slot& slot);
  absl::Status ParseString(TableBuilder::Slot& slot);
  absl::Status ParseTime();

  // Makes the table's guess at `position` right for the field key that `rest_` starts with.
  absl::Status CorrectGuess(TableBuilder& table, size_t position);
  absl::StatusOr<TableBuilder*> FindTable(std::string_view name);
  absl::Status CountNames(size_t more);

  const LineOptions& options_;
  const int64_t now_;
  const std::string_view text_;

  // What is left of the current physical line, without its line end, and where its newline is.
  std::string_view rest_;
  size_t newline_ = 0;
  // Newlines inside the current line's strings.
  uint64_t inner_newlines_ = 0;
  // The time that was parsed last, and its spelling.
  int64_t time_ = now_;
  std::string_view time_spelling_;

  SeriesKeyDecoder decoder_;
  SeriesIndex series_;
  std::deque<TableBuilder> tables_;
  absl::flat_hash_map<absl::string_view, TableBuilder*> table_of_name_;
  std::vector<TableBuilder*> tables_with_rows_;
  uint64_t names_ = 0;
  std::string scratch_;
};

ParsedLines Parser::Run() && {
  ParsedLines parsed;
  uint64_t line = options_.first_line;
  for (size_t start = 0; start < text_.size();) {
    ContinueAt(start);
    rest_ = SkipBlanks(rest_);
    inner_newlines_ = 0;
    if (rest_.empty() || rest_.front() == '#') {
      start = newline_ + 1;
      ++line;
    } else if (const absl::Status status = ParseLine(line); status.ok()) {
      ++parsed.good_lines;
      start = newline_ + 1;
      line += 1 + inner_newlines_;
    } else {
      if (++parsed.bad_lines <= kMaxLineErrors) {
        parsed.errors.push_back({line, std::string(MessageOf(status))});
      }
      if (ReasonOfRefusal(status) == RefusalReason::kMaxFields) ++parsed.lines_past_max_fields;
      const std::string_view skipped = text_.substr(start, MeasureLine(text_.substr(start)).length);
      start += skipped.size();
      line += std::ranges::count(skipped, '\n');
    }
  }
  for (TableBuilder* table : tables_with_rows_) {
    parsed.lines.push_back(table->TakeLines());
    parsed.tables.push_back(std::move(*table).Finish());
  }
  return parsed;
}

void Parser::ContinueAt(size_t from) {
  newline_ = FindNewline(text_, from);
  rest_ = text_.substr(from, newline_ - from);
  if (rest_.ends_with('\r')) rest_.remove_suffix(1);
}

absl::Status Parser::ParseLine(uint64_t line) {
  const auto [key, series] = series_.Find(rest_);
  rest_ = SkipBlanks(rest_.substr(key.text.size()));
  if (rest_.empty()) {
    return Refusal("{} has no fields; a line is like: table,tag=a field=1.5", Quoted(key.text));
  }
  if (series != nullptr) {
    VARVE_RETURN_IF_ERROR(ParseRow(*series->table));
    series->table->Commit(series->device, time_, line);
    return absl::OkStatus();
  }

  VARVE_RETURN_IF_ERROR(decoder_.Decode(key.text));
  VARVE_ASSIGN_OR_RETURN(TableBuilder* const table, FindTable(decoder_.table()));
  VARVE_RETURN_IF_ERROR(ParseRow(*table));
  if (table->empty()) tables_with_rows_.push_back(table);
  const uint32_t device = table->FindDevice(decoder_.device_id());
  series_.Add(key, *table, device);
  table->Commit(device, time_, line);
  return absl::OkStatus();
}

absl::Status Parser::ParseRow(TableBuilder& table) {
  absl::Status status = ParseFields(table);
  if (status.ok()) status = ParseTime();
  if (status.ok() && table.NewFields() > 0) status = CountNames(table.NewFields());
  if (!status.ok()) table.Abandon();
  return status;
}

absl::Status Parser::ParseFields(TableBuilder& table) {
  // Copies, so that they can stay in registers.
  std::span<const TableBuilder::Guess> guesses = table.guesses();
  std::string_view rest = rest_;
  for (size_t position = 0;; ++position) {
    if (position >= guesses.size() || !StartsWith(rest, guesses[position].spelling)) [[unlikely]] {
      // Only a line that repeats fields can be longer than this. It reuses the last guess.
      position = std::min<uint64_t>(position, options_.limits.fields);
      rest_ = rest;
      VARVE_RETURN_IF_ERROR(CorrectGuess(table, position));
      guesses = table.guesses();
    }
    rest.remove_prefix(guesses[position].spelling.size());
    TableBuilder::Slot& slot = *guesses[position].slot;
    table.Stage(slot);
    if (!TakeUsualValue(rest, slot)) {
      rest_ = rest;
      if (const absl::Status status = ParseValue(slot); !status.ok()) {
        return Annotate(status, fmt::format("field {}", Quoted(slot.name)));
      }
      rest = rest_;
    }
    if (rest.empty() || rest.front() != ',') break;
    rest.remove_prefix(1);
  }
  rest_ = rest;
  return absl::OkStatus();
}

absl::Status Parser::CorrectGuess(TableBuilder& table, size_t position) {
  const std::string_view key = rest_.substr(0, FieldKeyLength(rest_));
  if (key.empty()) return Refusal("a field has no name");
  if (!rest_.substr(key.size()).starts_with('=')) {
    return Refusal("expected field=value, but found {}", Quoted(key));
  }
  // InfluxDB refuses a key that ends with a backslash, so it is from a writer that doubles them.
  const std::string_view escapes =
      EscapesOfName(kNameEscapes, options_.doubled_backslashes || key.ends_with('\\'));
  VARVE_ASSIGN_OR_RETURN(TableBuilder::Slot* const slot,
                         table.FindField(Unescape(key, escapes, scratch_)));
  if (position == table.guesses().size()) table.guesses().emplace_back();
  table.guesses()[position] = {rest_.substr(0, key.size() + 1), slot};
  return absl::OkStatus();
}

absl::Status Parser::ParseValue(TableBuilder::Slot& slot) {
  if (rest_.starts_with('"')) return ParseString(slot);
  VARVE_ASSIGN_OR_RETURN(const BareValue value, ParseBareValue(rest_));
  const FieldType type = slot.type.value_or(value.type);
  const std::optional<Word> word = ConvertBareValue(rest_, value, type);
  if (!word) {
    return Refusal("its type is {}, but {} is {}{}", TypeName(type),
                   Quoted(rest_.substr(0, value.length)), TypeName(value.type),
                   IsNumber(type) && IsNumber(value.type) ? " and does not convert exactly" : "");
  }
  slot.type = type;
  slot.word = *word;
  rest_.remove_prefix(value.length);
  return absl::OkStatus();
}

absl::Status Parser::ParseString(TableBuilder::Slot& slot) {
  const size_t begin = rest_.data() + 1 - text_.data();
  const std::string_view raw = text_.substr(begin, FindUnescaped(text_.substr(begin), '"'));
  const size_t quote = begin + raw.size();
  if (quote == text_.size() || !EndsValue(text_.substr(quote + 1))) {
    return quote < newline_
               ? Refusal("more follows the closing quote; write a quote inside text as \\\"")
               : Refusal("the closing quote is missing");
  }
  const std::string_view value = Unescape(raw, kStringEscapes, scratch_);
  if (const FieldType type = slot.type.value_or(FieldType::kText); type != FieldType::kText) {
    return Refusal("its type is {}, but {} is TEXT", TypeName(type), Quoted(value));
  }
  VARVE_RETURN_IF_ERROR(CheckText(value, options_.limits));
  slot.type = FieldType::kText;
  slot.text = value;
  if (quote < newline_) {
    rest_.remove_prefix(raw.size() + 2);
  } else {
    inner_newlines_ += std::ranges::count(raw, '\n');
    ContinueAt(quote + 1);
  }
  return absl::OkStatus();
}

absl::Status Parser::ParseTime() {
  std::string_view spelling = SkipBlanks(rest_);
  while (!spelling.empty() && IsBlank(spelling.back())) spelling.remove_suffix(1);
  if (spelling == time_spelling_) return absl::OkStatus();

  int64_t time = now_;
  if (!spelling.empty()) {
    const char* const end = spelling.data() + spelling.size();
    const auto [stop, error] = std::from_chars(spelling.data(), end, time);
    if (stop != end) return Refusal("time {} is not a whole number", Quoted(spelling));
    const int64_t unit =
        options_.precision == kGuessedPrecision ? GuessPrecision(time) : options_.precision;
    if (error != std::errc() || __builtin_mul_overflow(time, unit, &time)) {
      return Refusal("time {} is outside the years 1677 to 2262; is the precision right?",
                     Quoted(spelling));
    }
    VARVE_RETURN_IF_ERROR(CheckTime(time));
  }
  time_ = time;
  time_spelling_ = spelling;
  return absl::OkStatus();
}

absl::StatusOr<TableBuilder*> Parser::FindTable(std::string_view name) {
  if (!tables_.empty() && tables_.back().name() == name) return &tables_.back();
  if (const auto found = table_of_name_.find(ToAbsl(name)); found != table_of_name_.end()) {
    return found->second;
  }
  VARVE_RETURN_IF_ERROR(CountNames(1));
  TableBuilder& table = tables_.emplace_back(
      name, options_.schema_of ? options_.schema_of(name) : nullptr, options_.limits);
  table_of_name_.emplace(ToAbsl(table.name()), &table);
  return &table;
}

// A table or a field takes a hundred times the memory of the text that names it.
absl::Status Parser::CountNames(size_t more) {
  const uint64_t limit = std::max(kMaxNamesAtOnce, options_.limits.fields + 1);
  if (names_ + more > limit) {
    return Refusal("the request names more than {} tables and fields; send smaller ones", limit);
  }
  names_ += more;
  return absl::OkStatus();
}

}  // namespace
}  // namespace line_protocol

ParsedLines ParseLineProtocol(std::string_view text, const LineOptions& options) {
  VARVE_CHECK(options.precision >= 0);
  if (options.first_line == 1 && text.starts_with(line_protocol::kByteOrderMark)) {
    text.remove_prefix(line_protocol::kByteOrderMark.size());
  }
  return line_protocol::Parser(text, options).Run();
}

size_t CompleteLinesLength(std::string_view text) {
  const size_t mark =
      text.starts_with(line_protocol::kByteOrderMark) ? line_protocol::kByteOrderMark.size() : 0;
  size_t length = 0;
  while (true) {
    // Up to the next quote, every newline ends a line.
    const size_t quote = text.find('"', length);
    const size_t newline = text.rfind('\n', quote);
    if (newline != std::string_view::npos) length = newline + 1;
    if (quote == std::string_view::npos) return length;
    const size_t start = std::max(length, mark);
    const line_protocol::LineExtent line = line_protocol::MeasureLine(text.substr(start));
    if (!line.complete) return length;
    length = start + line.length;
  }
}

absl::StatusOr<int64_t> ParsePrecision(std::string_view name) {
  constexpr int64_t kSecond = 1'000'000'000;
  constexpr auto kUnits =
      std::to_array<std::pair<std::string_view, int64_t>>({{"", 1},
                                                           {"n", 1},
                                                           {"ns", 1},
                                                           {"u", 1000},
                                                           {"us", 1000},
                                                           {"µ", 1000},
                                                           {"µs", 1000},
                                                           {"ms", 1'000'000},
                                                           {"s", kSecond},
                                                           {"m", 60 * kSecond},
                                                           {"h", 3600 * kSecond}});
  for (const auto& [unit, nanoseconds] : kUnits) {
    if (unit == name) return nanoseconds;
  }
  return line_protocol::Refusal("precision {} is not one of ns, us, ms, s, m and h", Quoted(name));
}

}  // namespace varve
