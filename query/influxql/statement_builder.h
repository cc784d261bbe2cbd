#pragma once

#include <utility>
#include <vector>

#include "query/influxql/statement.h"
#include "query/language/syntax_builder.h"

namespace varve {

// Builds statements as the grammar recognises their clauses. Each method gets the text of its part,
// and changes the innermost statement that has begun. Not thread-safe.
class StatementBuilder : public SyntaxBuilder {
 public:
  using SyntaxBuilder::SyntaxBuilder;

  void Begin(std::string_view place);
  void End(std::string_view text);
  void EndSubquery(std::string_view text);

  template <Statement::Kind kKind>
  void SetKind(std::string_view /*text*/) {
    current().kind = kKind;
  }
  void SetRefusal(std::string_view reason);

  // These set a member: to true, to a name, to the top tree, or to a token's value.
  template <auto kMember>
  void SetFlag(std::string_view /*text*/) {
    current().*kMember = true;
  }
  template <auto kMember>
  void SetName(std::string_view text) {
    current().*kMember = NameOf(text);
  }
  template <auto kMember>
  void SetTree(std::string_view /*text*/) {
    current().*kMember = Pop();
  }
  template <auto kMember>
  void SetCount(std::string_view text) {
    current().*kMember = CountOf(text);
  }
  template <auto kMember>
  void SetDuration(std::string_view text) {
    if (current().*kMember) Refuse("the option is given twice");
    current().*kMember = DurationOf(text);
  }
  void SetReplication(std::string_view text);
  void SetQueryNumber(std::string_view text) { current().name = std::to_string(CountOf(text)); }
  void SetFill(std::string_view text);
  void SetZone(std::string_view text);

  void TakeColumns(std::string_view /*text*/) { current().columns = std::exchange(selections, {}); }
  void TakeOrder(std::string_view /*text*/) { current().order = std::exchange(orderings, {}); }
  void AddDimension(std::string_view /*text*/) { current().dimensions.push_back(Pop()); }
  // For an ORDER BY that has only a direction.
  void OrderByTime(std::string_view /*place*/);
  // Pushes what WITH KEY compares.
  void PushKey(std::string_view /*text*/) { Push({Syntax::Kind::kTagName, "key"}); }

  // A measurement's name is read in parts, and then becomes a source or the target.
  void AddNamePart(std::string_view text);
  void AddSource(std::string_view text);
  void SetTarget(std::string_view text);

  std::vector<Statement> statements;

 private:
  Statement& current() { return open_.back(); }
  uint64_t CountOf(std::string_view text);
  int64_t DurationOf(std::string_view text);
  MeasurementName TakeMeasurement();

  // The statement that is being read, and the subqueries that have begun within it.
  std::vector<Statement> open_;
  std::vector<Syntax> name_parts_;
};

}  // namespace varve
