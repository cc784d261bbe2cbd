// The table of scalar functions and operators.

#include <algorithm>
#include <cmath>
#include <random>

#include "common/base/status.h"
#include "common/base/text.h"
#include "query/expressions/expr.h"
#include "re2/re2.h"

namespace varve {
namespace {

using Arguments = std::span<const Values>;

constexpr size_t kMaxRegexBytes = 4 << 10;
constexpr int64_t kMaxRegexProgramBytes = 1 << 20;

absl::Status WrongType(const Expr& call, std::string_view wanted, FieldType found) {
  return absl::InvalidArgumentError(fmt::format(
      "{} needs {}, but was given {}", Quoted(call.function->name), wanted, TypeName(found)));
}

absl::Status BindReal(Expr& call) {
  call.type = FieldType::kDouble;
  for (const Expr& arg : call.args) {
    if (arg.type == FieldType::kText) return WrongType(call, "numbers", arg.type);
  }
  return absl::OkStatus();
}

// Integers give an integer, and anything else a real number.
absl::Status BindArithmetic(Expr& call) {
  VARVE_RETURN_IF_ERROR(BindReal(call));
  if (std::ranges::any_of(call.args, IsFloating, &Expr::type)) return absl::OkStatus();
  call.type = FieldType::kInt64;
  const auto times = std::ranges::count(call.args, true, &Expr::is_time);
  if (call.IsCallOf("+")) call.is_time = times == 1;
  if (call.IsCallOf("-")) call.is_time = times == 1 && call.args[0].is_time;
  if (call.IsCallOf("least") || call.IsCallOf("greatest")) call.is_time = times == 2;
  return absl::OkStatus();
}

// Integers give an integer, and BOOLEANs a BOOLEAN.
absl::Status BindBitwise(Expr& call) {
  const bool of_booleans = call.args[0].type == FieldType::kBoolean;
  call.type = of_booleans ? FieldType::kBoolean : FieldType::kInt64;
  for (const Expr& arg : call.args) {
    if (of_booleans ? arg.type != FieldType::kBoolean : !IsNumber(arg.type) || IsFloating(arg.type))
      return WrongType(call, "two integers or two BOOLEANs", arg.type);
  }
  return absl::OkStatus();
}

absl::Status BindToInteger(Expr& call) {
  VARVE_RETURN_IF_ERROR(BindReal(call));
  call.type = FieldType::kInt64;
  return absl::OkStatus();
}

absl::Status BindComparison(Expr& call) {
  call.type = FieldType::kBoolean;
  const FieldType left = call.args[0].type;
  const FieldType right = call.args[1].type;
  if ((left == FieldType::kText) == (right == FieldType::kText)) return absl::OkStatus();
  return absl::InvalidArgumentError(
      fmt::format("{} cannot be compared with {}", TypeName(left), TypeName(right)));
}

absl::Status BindNullIf(Expr& call) {
  VARVE_RETURN_IF_ERROR(BindComparison(call));
  call.type = call.args[0].type;
  return absl::OkStatus();
}

absl::Status BindToReal(Expr& call) {
  call.type = FieldType::kDouble;
  return absl::OkStatus();
}

absl::Status BindLogic(Expr& call) {
  call.type = FieldType::kBoolean;
  for (const Expr& arg : call.args) {
    if (arg.type != FieldType::kBoolean) return WrongType(call, "conditions", arg.type);
  }
  return absl::OkStatus();
}

absl::Status BindToBoolean(Expr& call) {
  call.type = FieldType::kBoolean;
  return absl::OkStatus();
}

// The call gives one of its last two arguments. Any before them is a condition.
absl::Status BindChoice(Expr& call) {
  const Expr& a = call.args[call.args.size() - 2];
  const Expr& b = call.args.back();
  if (call.args.size() > 2 && call.args[0].type != FieldType::kBoolean) {
    return WrongType(call, "a condition first", call.args[0].type);
  }
  call.is_time = a.is_time && b.is_time;
  call.type = a.type;
  if (a.type == b.type) return absl::OkStatus();
  call.type = IsFloating(a.type) || IsFloating(b.type) ? FieldType::kDouble : FieldType::kInt64;
  if (a.type != FieldType::kText && b.type != FieldType::kText) return absl::OkStatus();
  return WrongType(call, "two numbers or two texts", FieldType::kText);
}

absl::Status BindMatch(Expr& call) {
  call.type = FieldType::kBoolean;
  const Expr& pattern = call.args[1];
  if (call.args[0].type != FieldType::kText) return WrongType(call, "text", call.args[0].type);
  if (pattern.kind != Expr::Kind::kConstant || pattern.type != FieldType::kText) {
    return absl::InvalidArgumentError("=~ and !~ need a regular expression, such as /^a/");
  }
  if (pattern.text.size() > kMaxRegexBytes) {
    return absl::InvalidArgumentError(
        fmt::format("a regular expression has {} bytes, over the limit of {}", pattern.text.size(),
                    FormatBytes(kMaxRegexBytes)));
  }
  RE2::Options options(RE2::Quiet);
  options.set_max_mem(kMaxRegexProgramBytes);
  auto regex = std::make_shared<const RE2>(pattern.text, options);
  if (regex->error_code() == RE2::ErrorPatternTooLarge) {
    return absl::InvalidArgumentError(
        fmt::format("the regular expression {} would take more than the limit of {} once compiled",
                    Quoted(pattern.text), FormatBytes(kMaxRegexProgramBytes)));
  }
  if (!regex->ok()) {
    return absl::InvalidArgumentError(fmt::format("the regular expression {} is refused: {}",
                                                  Quoted(pattern.text), Quoted(regex->error())));
  }
  call.prepared = std::move(regex);
  return absl::OkStatus();
}

// A function of one argument gets it twice, and ignores the second.
template <auto kReal>
absl::Status OverReals(const Expr& /*call*/, Arguments args, Values& out) {
  for (size_t row = 0; row < out.size(); ++row) {
    out.words[row] = ToWord(double{kReal(args.front().RealAt(row), args.back().RealAt(row))});
  }
  return absl::OkStatus();
}

// `kInteger` works in 128 bits, and gives nothing where the result is not defined.
template <auto kReal, auto kInteger = kReal>
absl::Status OverNumbers(const Expr& call, Arguments args, Values& out) {
  if (call.type == FieldType::kDouble) return OverReals<kReal>(call, args, out);
  for (size_t row = 0; row < out.size(); ++row) {
    if (out.present[row] == 0) continue;
    const std::optional<__int128_t> result =
        kInteger(__int128_t{AsInteger(args.front().words[row])},
                 __int128_t{AsInteger(args.back().words[row])});
    if (!result) {
      out.present[row] = 0;
    } else if (*result < INT64_MIN || *result > INT64_MAX) {
      return absl::OutOfRangeError(
          fmt::format("{} gives about {:.6g}, which does not fit in INT64; multiply an operand by "
                      "1.0 to work in DOUBLE",
                      Quoted(call.function->name), static_cast<double>(*result)));
    } else {
      out.words[row] = static_cast<Word>(*result);
    }
  }
  return absl::OkStatus();
}

// Sets the words of `out` to whether the two arguments stand in one of the `accepted` ways.
void CompareRows(uint8_t accepted, Arguments args, Values& out) {
  out.words.resize(out.size());
  const auto each_row = [&](auto at) {
    for (size_t row = 0; row < out.size(); ++row) {
      out.words[row] = ToWord(
          (Condition::Standing(at(args.front(), row), at(args.back(), row)) & accepted) != 0);
    }
  };
  if (args[0].type == FieldType::kText) {
    each_row([](const Values& values, size_t row) { return values.texts[row]; });
  } else {
    // A long double holds every INT64 and every DOUBLE exactly.
    each_row([](const Values& values, size_t row) -> long double {
      if (IsFloating(values.type)) return values.RealAt(row);
      return AsInteger(values.words[row]);
    });
  }
}

absl::Status Compare(const Expr& call, Arguments args, Values& out) {
  CompareRows(AcceptedBy(call.function->name), args, out);
  return absl::OkStatus();
}

// Gives the first argument, except where it stands to the second in one of the `kDropped` ways.
template <uint8_t kDropped>
absl::Status DropWhere(const Expr& /*call*/, Arguments args, Values& out) {
  CompareRows(kDropped, args, out);
  for (size_t row = 0; row < out.size(); ++row)
    out.present[row] = args[0].present[row] != 0 && (out.present[row] & out.words[row]) == 0;
  out.words = args[0].words;
  out.texts = args[0].texts;
  return absl::OkStatus();
}

// A real number is cut towards zero. One that no INT64 is near gives nothing.
absl::Status ToInteger(const Expr& /*call*/, Arguments args, Values& out) {
  out.words = args[0].words;
  for (size_t row = 0; IsFloating(args[0].type) && row < out.size(); ++row) {
    const double real = args[0].RealAt(row);
    const bool fits = real >= -0x1p63 && real < 0x1p63;
    out.words[row] = ToWord(fits ? static_cast<int64_t>(real) : 0);
    out.present[row] &= fits ? 1 : 0;
  }
  return absl::OkStatus();
}

template <auto kOperator>
absl::Status OverBits(const Expr& /*call*/, Arguments args, Values& out) {
  std::ranges::transform(args[0].words, args[1].words, out.words.begin(), kOperator);
  return absl::OkStatus();
}

absl::Status DrawAtRandom(const Expr& /*call*/, Arguments /*args*/, Values& out) {
  thread_local std::mt19937_64 generator{std::random_device()()};
  for (Word& word : out.words) word = ToWord(std::uniform_real_distribution()(generator));
  return absl::OkStatus();
}

// An operand that equals `kDecisive` settles the result even if the other is missing.
template <bool kDecisive>
absl::Status Connect(const Expr& /*call*/, Arguments args, Values& out) {
  for (size_t row = 0; row < out.size(); ++row) {
    const bool settled = std::ranges::any_of(args, [row](const Values& arg) {
      return arg.present[row] != 0 && (arg.words[row] != 0) == kDecisive;
    });
    if (settled) out.present[row] = 1;
    out.words[row] = ToWord(settled == kDecisive);
  }
  return absl::OkStatus();
}

absl::Status Negate(const Expr& /*call*/, Arguments args, Values& out) {
  for (size_t row = 0; row < out.size(); ++row) out.words[row] = ToWord(args[0].words[row] == 0);
  return absl::OkStatus();
}

absl::Status IsMissing(const Expr& /*call*/, Arguments args, Values& out) {
  for (size_t row = 0; row < out.size(); ++row) {
    out.words[row] = ToWord(args[0].present[row] == 0);
    out.present[row] = 1;
  }
  return absl::OkStatus();
}

absl::Status Choose(const Expr& /*call*/, Arguments args, Values& out) {
  for (size_t row = 0; row < out.size(); ++row) {
    const bool first = args[0].present[row] != 0 && (args.size() == 2 || args[0].words[row] != 0);
    const Values& chosen = args[args.size() - (first ? 2 : 1)];
    out.present[row] = chosen.present[row];
    if (out.type == FieldType::kText) {
      out.texts[row] = chosen.texts[row];
    } else {
      out.words[row] =
          out.type == FieldType::kDouble ? ToWord(chosen.RealAt(row)) : chosen.words[row];
    }
  }
  return absl::OkStatus();
}

absl::Status MatchRegex(const Expr& call, Arguments args, Values& out) {
  const RE2& regex = *static_cast<const RE2*>(call.prepared.get());
  const std::vector<std::string_view>& texts = args[0].texts;
  for (size_t row = 0; row < out.size(); ++row) {
    const bool repeats = row > 0 && texts[row] == texts[row - 1];
    out.words[row] = repeats ? out.words[row - 1] : ToWord(RE2::PartialMatch(texts[row], regex));
  }
  return absl::OkStatus();
}

template <double (*kFunction)(double)>
double OfFirst(double x, double /*same*/) {
  return kFunction(x);
}

template <double (*kFunction)(double)>
constexpr ScalarFunction OfOneReal(std::string_view name) {
  return {name, 1, BindReal, OverReals<OfFirst<kFunction>>};
}

double Signum(double x) { return x == 0 || std::isnan(x) ? x : std::copysign(1.0, x); }
double Logarithm(double x, double base) { return std::log(x) / std::log(base); }
double RealRemainder(double x, double y) { return std::fmod(x, y); }
std::optional<__int128_t> IntegerRemainder(__int128_t x, __int128_t y) {
  return y == 0 ? std::nullopt : std::optional(x % y);
}
double Power(double x, double y) { return std::pow(x, y); }
double Angle(double y, double x) { return std::atan2(y, x); }
double LesserReal(double x, double y) { return std::fmin(x, y); }
double GreaterReal(double x, double y) { return std::fmax(x, y); }
double AbsoluteReal(double x, double /*same*/) { return std::fabs(x); }

double Itself(double x) { return x; }
double QuotientOrZero(double x, double y) { return y == 0 ? 0 : x / y; }
__int128_t RemainderOrZero(__int128_t x, __int128_t y) { return y == 0 ? 0 : x % y; }

constexpr auto kOpposite = [](auto x, auto) { return -x; };
constexpr auto kAbsolute = [](auto x, auto) { return x < 0 ? -x : x; };
constexpr auto kLesser = [](auto x, auto y) { return y < x ? y : x; };
constexpr auto kGreater = [](auto x, auto y) { return y > x ? y : x; };

constexpr ScalarFunction kScalarFunctions[] = {
    {"+", 2, BindArithmetic, OverNumbers<std::plus<>{}>},
    {"-", 2, BindArithmetic, OverNumbers<std::minus<>{}>},
    {"*", 2, BindArithmetic, OverNumbers<std::multiplies<>{}>},
    {"/", 2, BindReal, OverReals<std::divides<>{}>},
    {"%", 2, BindArithmetic, OverNumbers<RealRemainder, IntegerRemainder>},
    {"unary -", 1, BindArithmetic, OverNumbers<kOpposite>},
    {"&", 2, BindBitwise, OverBits<std::bit_and<>{}>},
    {"|", 2, BindBitwise, OverBits<std::bit_or<>{}>},
    {"^", 2, BindBitwise, OverBits<std::bit_xor<>{}>},
    {"::integer", 1, BindToInteger, ToInteger},
    OfOneReal<Itself>("::float"),
    // Only plans call the next four, since no name with a space can be written.
    {"/ or 0", 2, BindReal, OverReals<QuotientOrZero>},
    {"% or 0", 2, BindArithmetic, OverNumbers<RealRemainder, RemainderOrZero>},
    {"unless NaN", 1, BindReal, DropWhere<Condition::kUnordered>},
    {"random for", 1, BindToReal, DrawAtRandom},
    {"nullif", 2, BindNullIf, DropWhere<Condition::kEqual>},
    {"=", 2, BindComparison, Compare},
    {"!=", 2, BindComparison, Compare},
    {"<", 2, BindComparison, Compare},
    {"<=", 2, BindComparison, Compare},
    {">", 2, BindComparison, Compare},
    {">=", 2, BindComparison, Compare},
    {"=~", 2, BindMatch, MatchRegex},
    {"is null", 1, BindToBoolean, IsMissing},
    {"not", 1, BindLogic, Negate},
    {"and", 0, BindLogic, Connect<false>},
    {"or", 0, BindLogic, Connect<true>},
    {"coalesce", 2, BindChoice, Choose},
    {"if", 3, BindChoice, Choose},
    {"abs", 1, BindArithmetic, OverNumbers<AbsoluteReal, kAbsolute>},
    {"least", 2, BindArithmetic, OverNumbers<LesserReal, kLesser>},
    {"greatest", 2, BindArithmetic, OverNumbers<GreaterReal, kGreater>},
    {"pow", 2, BindReal, OverReals<Power>},
    {"log", 2, BindReal, OverReals<Logarithm>},
    {"atan2", 2, BindReal, OverReals<Angle>},
    OfOneReal<Signum>("sign"),
    OfOneReal<std::ceil>("ceil"),
    OfOneReal<std::floor>("floor"),
    OfOneReal<std::round>("round"),
    OfOneReal<std::sqrt>("sqrt"),
    OfOneReal<std::exp>("exp"),
    OfOneReal<std::log>("ln"),
    OfOneReal<std::log2>("log2"),
    OfOneReal<std::log10>("log10"),
    OfOneReal<std::sin>("sin"),
    OfOneReal<std::cos>("cos"),
    OfOneReal<std::tan>("tan"),
    OfOneReal<std::asin>("asin"),
    OfOneReal<std::acos>("acos"),
    OfOneReal<std::atan>("atan"),
};

}  // namespace

std::span<const ScalarFunction> ScalarFunctions() { return kScalarFunctions; }

const ScalarFunction* FindScalarFunction(std::string_view name) {
  const auto* const found = std::ranges::find(kScalarFunctions, name, &ScalarFunction::name);
  return found == std::end(kScalarFunctions) ? nullptr : found;
}

uint8_t AcceptedBy(std::string_view name) {
  if (name == "!=") return Condition::kLess | Condition::kGreater | Condition::kUnordered;
  if (name == "=") return Condition::kEqual;
  if (name == "<" || name == ">") return name == "<" ? Condition::kLess : Condition::kGreater;
  return name == "<=" || name == ">=" ? AcceptedBy(name.substr(0, 1)) | Condition::kEqual : 0;
}

}  // namespace varve
