#include "cli/import/influx/export_sections.h"

#include <algorithm>

#include "absl/strings/ascii.h"
#include "absl/strings/str_replace.h"
#include "cli/import/influx/section_marks.h"
#include "common/base/status.h"
#include "re2/re2.h"

namespace varve::cli {
namespace {

// The inverse of QuoteName(), for a name that may also be bare.
std::string UnquoteName(std::string_view name) {
  if (!name.starts_with('"')) return std::string(name);
  return absl::StrReplaceAll(ToAbsl(name.substr(1, name.size() - 2)),
                             {{"\\\\", "\\"}, {"\\\"", "\""}, {"\\n", "\n"}});
}

}  // namespace

size_t ExportSections::PointsLength(std::string_view lines) const {
  return in_statements_ ? 0 : LengthBeforeMark(lines);
}

absl::Status ExportSections::Read(std::string_view line, uint64_t number) {
  using enum SectionMark::Kind;
  const std::optional<SectionMark> mark = MarkAt(line);
  if (!mark) return ReadStatement(FromAbsl(absl::StripAsciiWhitespace(ToAbsl(line))), number);
  in_statements_ = mark->kind == kStatements;
  if (mark->kind == kDatabase) {
    if (mark->name.empty()) {
      return absl::InvalidArgumentError(
          fmt::format("{}:{}: CONTEXT-DATABASE names no database", input_.name(), number));
    }
    database_ = mark->name;
    policy_.clear();
  }
  if (mark->kind == kPolicy) policy_ = mark->name;
  has_moved_ = has_moved_ || mark->kind == kDatabase || mark->kind == kPolicy;
  return in_statements_ ? absl::OkStatus() : CreateListedPolicies();
}

absl::Status ExportSections::ReadStatement(std::string_view statement, uint64_t number) {
  if (statement.empty() || statement.starts_with('#')) return absl::OkStatus();
  static const std::string kName = R"(("(?:[^"\\]|\\.)*"|[^\s";]+))";
  static const RE2 kListing(
      fmt::format(R"((?i)CREATE\s+DATABASE\s+{0}\s+WITH\s+NAME\s+{0};?)", kName));
  static const RE2 kCreation(
      fmt::format(R"((?i)CREATE\s+(?:DATABASE|RETENTION\s+POLICY\s+{0}\s+ON)\s+{0}.*)", kName));
  const std::string text(statement);
  std::string database;
  std::string policy;
  const bool lists = RE2::FullMatch(text, kListing, &database, &policy);
  if (!lists && !RE2::FullMatch(text, kCreation, &policy, &database)) {
    job_.progress.BadRow(input_, number,
                         "only CREATE DATABASE and CREATE RETENTION POLICY are run from between "
                         "# DDL and # DML; `varve ql` runs other statements");
    return absl::OkStatus();
  }
  if (!Takes(UnquoteName(database))) return absl::OkStatus();
  if (lists) {
    std::vector<RetentionPolicy>& policies = listed_[UnquoteName(database)];
    if (std::ranges::count(policies, UnquoteName(policy), &RetentionPolicy::name) == 0) {
      policies.push_back({.name = UnquoteName(policy)});
    }
    return absl::OkStatus();
  }
  if (job_.options.dry_run) return absl::OkStatus();
  VARVE_RETURN_IF_ERROR(CreateListedPolicies());
  // Going on after a failure would put the points below into a policy with another duration.
  return Annotate(job_.server.Execute({.statement = text}),
                  fmt::format("{}:{}", input_.name(), number));
}

absl::Status ExportSections::CreateListedPolicies() {
  for (const auto& [database, policies] : std::exchange(listed_, {})) {
    VARVE_RETURN_IF_ERROR(Annotate(CreatePolicies(job_, database, policies), input_.name()));
  }
  return absl::OkStatus();
}

bool ExportSections::Takes(const std::string& database) {
  const std::string_view why = WhyLeftOut(job_.options, database);
  if (databases_.insert(database).second && !why.empty()) {
    job_.progress.Warn(
        fmt::format("{}: database {} is left out, as {}", input_.name(), Quoted(database), why));
  }
  return why.empty();
}

absl::Status ExportSections::Move() {
  has_moved_ = false;
  const std::string& database = database_.empty() ? job_.server.options().database : database_;
  leaves_out_ = !Takes(database);
  if (leaves_out_) return absl::OkStatus();
  job_.progress.Found("database",
                      Quoted(database) + (policy_.empty() ? "" : ", policy " + Quoted(policy_)));
  if (!policy_.empty()) listed_[database].push_back({.name = policy_});
  VARVE_RETURN_IF_ERROR(CreateListedPolicies());
  VARVE_ASSIGN_OR_RETURN(job_.client, HomeOfPolicy(job_, database, policy_));
  return absl::OkStatus();
}

absl::Status ExportSections::Finish(bool in_a_line) {
  if (in_a_line && !databases_.empty()) {
    job_.progress.Warn(input_.name() +
                       " may have been cut short: an export ends with a line end, and it does not");
  }
  VARVE_RETURN_IF_ERROR(CreateListedPolicies());
  const std::string& wanted = job_.options.only_database;
  if (wanted.empty() || databases_.empty() || databases_.contains(wanted)) return absl::OkStatus();
  return absl::NotFoundError(
      fmt::format("{} has no database {}; in a file that names its databases, --db chooses one",
                  input_.name(), Quoted(wanted)));
}

}  // namespace varve::cli
