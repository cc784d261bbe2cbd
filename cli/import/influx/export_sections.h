#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "cli/import/influx/policies.h"

namespace varve::cli {

// Follows the lines that `influx_inspect export` puts around line protocol: the statements between
// "# DDL" and "# DML", and the comments that name the database and the policy of the points below.
// Not thread-safe.
class ExportSections {
 public:
  // Both must outlive this object.
  ExportSections(ImportJob& job, const Input& input) : job_(job), input_(input) {}

  // How much of `lines` is plain line protocol. If none is, the first line is for Read().
  size_t PointsLength(std::string_view lines) const;
  absl::Status Read(std::string_view line, uint64_t number);

  // Whether the next points belong elsewhere than the last ones.
  bool has_moved() const { return has_moved_; }
  // Makes their place if need be, and points the job's client at it. No write may be under way.
  absl::Status Move();
  // Whether the points at this place are not to be imported.
  bool leaves_out() const { return leaves_out_; }

  // Call it at the end of the input. `in_a_line` says that the last line had no line end.
  absl::Status Finish(bool in_a_line);

 private:
  absl::Status ReadStatement(std::string_view statement, uint64_t number);
  absl::Status CreateListedPolicies();
  // Whether the import takes this database. The first time that it does not, it says so.
  bool Takes(const std::string& database);

  ImportJob& job_;
  const Input& input_;
  bool in_statements_ = false;
  // An export has CREATE DATABASE ... WITH NAME for each policy, in any order. Run as they stand,
  // a database's second statement would conflict with its first, so they are gathered here.
  std::map<std::string, std::vector<RetentionPolicy>> listed_;
  std::set<std::string> databases_;
  // Both are empty until a comment names them.
  std::string database_;
  std::string policy_;
  bool has_moved_ = false;
  bool leaves_out_ = false;
};

}  // namespace varve::cli
