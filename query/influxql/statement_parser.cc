#include "query/influxql/statement_parser.h"

#include "common/base/status.h"
#include "common/base/text.h"
#include "fmt/format.h"
#include "nlohmann/json.hpp"
#include "query/influxql/statement_grammar.h"

namespace varve {
namespace {

using Json = nlohmann::json;

// A value is plain JSON, or an object whose one member says what kind of token it is.
std::optional<Syntax> LeafOfParameter(const Json& value) {
  using enum Syntax::Kind;
  if (value.is_string()) return Syntax{kText, value.get<std::string>()};
  if (value.is_boolean()) return Syntax{kBoolean, value.dump()};
  if (value.is_number()) return Syntax{kNumber, value.dump()};
  if (!value.is_object() || value.size() != 1) return std::nullopt;

  const std::string& type = value.begin().key();
  const Json& inner = value.front();
  if (inner.is_string()) {
    if (type == "ident" || type == "identifier") return Syntax{kName, inner.get<std::string>()};
    if (type == "regex") return Syntax{kRegex, inner.get<std::string>()};
    if (type == "duration") return Syntax{kDuration, inner.get<std::string>()};
    if (type == "string") return LeafOfParameter(inner);
  } else if (inner.is_number()) {
    if (type == "float" || type == "number") return LeafOfParameter(inner.get<double>());
    if (!inner.is_number_integer()) return std::nullopt;
    if (type == "int" || type == "integer") return LeafOfParameter(inner);
    if (type == "duration") return Syntax{kDuration, inner.dump() + "ns"};
  }
  return std::nullopt;
}

absl::StatusOr<SyntaxBuilder::Parameters> ParseParameters(std::string_view text) {
  SyntaxBuilder::Parameters parameters;
  if (text.empty()) return parameters;
  const Json all = Json::parse(text, nullptr, /*allow_exceptions=*/false);
  if (!all.is_object())
    return absl::InvalidArgumentError("error parsing query parameters: they are no JSON object");
  for (const auto& each : all.items()) {
    std::optional<Syntax> leaf = LeafOfParameter(each.value());
    if (!leaf) {
      return absl::InvalidArgumentError(fmt::format(
          R"(error parsing query parameters: {} must be text, a number, true, false, or an object )"
          R"(with one member, which is "identifier", "regex", "string", "float", "integer" or )"
          R"("duration")",
          Quoted(each.key())));
    }
    parameters.emplace(each.key(), *std::move(leaf));
  }
  return parameters;
}

}  // namespace

absl::StatusOr<std::vector<Statement>> ParseStatements(std::string_view text,
                                                       std::string_view parameters) {
  const auto refuse = [](const std::string& reason) {
    return absl::InvalidArgumentError("error parsing query: " + reason);
  };
  if (text.size() + parameters.size() > kMaxStatementsBytes) {
    return refuse("with its parameters, it is longer than the limit of " +
                  FormatBytes(kMaxStatementsBytes));
  }
  if (!IsUtf8(text)) return refuse("it is not UTF-8");
  VARVE_ASSIGN_OR_RETURN(const SyntaxBuilder::Parameters values, ParseParameters(parameters));
  StatementBuilder builder(text, &values);
  try {
    tao::pegtl::memory_input<tao::pegtl::tracking_mode::lazy> input(text.data(), text.size(), "");
    VARVE_CHECK((tao::pegtl::parse<grammar::Statements, grammar::Action>(input, builder)));
  } catch (const SyntaxBuilder::Refusal& refusal) {
    return refuse(refusal.what());
  }
  return std::move(builder.statements);
}

absl::StatusOr<std::vector<std::string_view>> SplitStatements(std::string_view text,
                                                              std::string_view parameters) {
  VARVE_ASSIGN_OR_RETURN(const std::vector<Statement> statements,
                         ParseStatements(text, parameters));
  std::vector<std::string_view> texts(statements.size());
  std::ranges::transform(statements, texts.begin(), &Statement::text);
  return texts;
}

}  // namespace varve
