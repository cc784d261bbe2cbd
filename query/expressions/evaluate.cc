#include "query/expressions/evaluate.h"

#include <algorithm>
#include <array>
#include <forward_list>

#include "common/base/status.h"
#include "common/model/tags.h"

namespace varve {
namespace {

class Evaluator {
 public:
  explicit Evaluator(const RowsOfKey& input) : input_(input), size_(input.rows.size()) {}

  absl::StatusOr<Values> Run(const Expr& expr) {
    if (expr.kind == Expr::Kind::kCall) return RunCall(expr);
    if (expr.kind == Expr::Kind::kColumn) return OfColumn(expr);
    if (expr.kind == Expr::Kind::kTest) return OfTest(expr);
    Values values = Blank(expr.type, 1);
    if (expr.kind == Expr::Kind::kTime) {
      values.words.assign(input_.rows.times.begin(), input_.rows.times.end());
    } else if (expr.kind == Expr::Kind::kConstant) {
      std::ranges::fill(values.words, expr.word);
      std::ranges::fill(values.texts, expr.text);
    } else {
      std::ranges::fill(values.texts,
                        kept_.emplace_front(TextOfKey(expr, input_.key, input_.tags)));
    }
    return values;
  }

 private:
  Values Blank(FieldType type, uint8_t present) const {
    const bool is_text = type == FieldType::kText;
    return {type, std::vector<Word>(is_text ? 0 : size_),
            std::vector<std::string_view>(is_text ? size_ : 0),
            std::vector<uint8_t>(size_, present)};
  }

  Values OfColumn(const Expr& expr) const {
    Values values = Blank(expr.type, 0);
    const Column* const column = FindColumn(input_.rows, expr.index, expr.type);
    for (size_t i = 0; column != nullptr && i < column->size(); ++i) {
      const uint32_t row = column->RowOf(i);
      values.present[row] = 1;
      if (expr.type == FieldType::kText) {
        values.texts[row] = column->TextAt(i);
      } else {
        values.words[row] = column->words[i];
      }
    }
    return values;
  }

  Values OfTest(const Expr& expr) const {
    Values values = Blank(FieldType::kBoolean, 0);
    const Column* const column = FindColumn(input_.rows, expr.index, expr.test.field.type);
    if (column == nullptr) return values;
    std::vector<uint8_t> passed(size_);
    expr.test.Count(*column, passed);
    values.words.assign(passed.begin(), passed.end());
    for (size_t i = 0; i < column->size(); ++i) values.present[column->RowOf(i)] = 1;
    return values;
  }

  // A long chain of AND or OR holds only two operands at a time.
  absl::StatusOr<Values> RunCall(const Expr& call) {
    const size_t arity = call.function->arity == 0 ? 2 : call.function->arity;
    std::vector<Values> args;
    for (const Expr& arg : call.args) {
      VARVE_ASSIGN_OR_RETURN(args.emplace_back(), Run(arg));
      if (args.size() < arity) continue;
      Values out = Blank(call.type, 1);
      for (const Values& each : args) {
        for (size_t row = 0; row < size_; ++row) out.present[row] &= each.present[row];
      }
      VARVE_RETURN_IF_ERROR(call.function->evaluate(call, args, out));
      args.clear();
      args.push_back(std::move(out));
    }
    return std::move(args.front());
  }

  const RowsOfKey& input_;
  const size_t size_;
  // The texts of tags and keys that values point into.
  std::forward_list<std::string> kept_;
};

}  // namespace

const Column* FindColumn(const Block& rows, uint32_t index) {
  const auto found = std::ranges::lower_bound(rows.columns, index, {}, &Column::field);
  return found != rows.columns.end() && found->field == index ? &*found : nullptr;
}

const Column* FindColumn(const Block& rows, uint32_t index, FieldType type) {
  const Column* const column = FindColumn(rows, index);
  return column != nullptr && column->type == type ? column : nullptr;
}

std::string TextOfKey(const Expr& expr, std::string_view key, std::string_view tags) {
  if (expr.kind == Expr::Kind::kTag) return FindTag(tags, expr.text).value_or("");
  for (uint32_t part = 0; part < expr.index; ++part) key.remove_prefix(key.find('\0') + 1);
  return std::string(key.substr(0, key.find('\0')));
}

std::string KeyOfGroup(std::span<const Expr> parts, std::string_view key, std::string_view tags) {
  std::string group;
  for (const Expr& part : parts) {
    if (&part != parts.data()) group += '\0';
    group += TextOfKey(part, key, tags);
  }
  return group;
}

bool ReadsRows(const Expr& expr) {
  return expr.kind == Expr::Kind::kColumn || expr.kind == Expr::Kind::kTest ||
         expr.kind == Expr::Kind::kTime || std::ranges::any_of(expr.args, ReadsRows);
}

absl::StatusOr<Column> Evaluate(const Expr& expr, const RowsOfKey& input, uint32_t field) {
  // Text that comes from the tags or the key is the same in every row, and is found only once.
  if (expr.type == FieldType::kText && input.rows.size() > 1 && !ReadsRows(expr)) {
    VARVE_ASSIGN_OR_RETURN(Column column,
                           Evaluate(expr, {input.key, input.tags, Block{.times = {0}}}, field));
    if (column.empty()) return column;
    const size_t size = column.text.size();
    const size_t whole = size * input.rows.size();
    VARVE_CHECK(whole <= UINT32_MAX);
    column.text.reserve(whole);
    while (column.text.size() < whole)
      column.text.append(column.text, 0, whole - column.text.size());
    column.words.resize(input.rows.size());
    for (size_t row = 0; row < column.size(); ++row) column.words[row] = row * size << 32 | size;
    return column;
  }
  Evaluator evaluator(input);
  VARVE_ASSIGN_OR_RETURN(Values values, evaluator.Run(expr));
  Column column{field, values.type};
  if (values.type != FieldType::kText && std::ranges::count(values.present, 0) == 0) {
    column.words = std::move(values.words);
    return column;
  }
  for (uint32_t row = 0; row < values.size(); ++row) {
    if (values.present[row] == 0) continue;
    column.Add(row, values.type == FieldType::kText ? column.StoreText(values.texts[row])
                                                    : values.words[row]);
  }
  return column;
}

absl::StatusOr<std::vector<uint8_t>> MarkPassing(const Expr& condition, const RowsOfKey& input) {
  const bool all = condition.IsCallOf("and");
  std::vector<uint8_t> marks(input.rows.size(), all ? 1 : 0);
  if (condition.kind == Expr::Kind::kTest) {
    const Column* const column = FindColumn(input.rows, condition.index, condition.test.field.type);
    if (column != nullptr) condition.test.Count(*column, marks);
  } else if (all || condition.IsCallOf("or")) {
    for (const Expr& arg : condition.args) {
      VARVE_ASSIGN_OR_RETURN(const std::vector<uint8_t> own, MarkPassing(arg, input));
      for (size_t row = 0; row < marks.size(); ++row) {
        marks[row] = all ? marks[row] & own[row] : marks[row] | own[row];
      }
      // The other operands cannot change the result.
      if (std::ranges::find(marks, all ? 1 : 0) == marks.end()) break;
    }
  } else {
    Evaluator evaluator(input);
    VARVE_ASSIGN_OR_RETURN(const Values values, evaluator.Run(condition));
    for (size_t row = 0; row < marks.size(); ++row) {
      marks[row] = values.present[row] != 0 && values.words[row] != 0 ? 1 : 0;
    }
  }
  return marks;
}

bool MayHold(const Expr& condition, const std::function<const Summary*(uint32_t)>& statistics_of) {
  const auto may_hold = [&](const Expr& arg) { return MayHold(arg, statistics_of); };
  if (condition.IsCallOf("and")) return std::ranges::all_of(condition.args, may_hold);
  if (condition.IsCallOf("or")) return std::ranges::any_of(condition.args, may_hold);
  if (condition.kind != Expr::Kind::kTest) return true;
  const Summary* const statistics = statistics_of(condition.index);
  return statistics == nullptr || condition.test.MayHold(*statistics);
}

}  // namespace varve
