#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "common/field.h"
#include "common/ids.h"
#include "common/query/shape.h"
#include "common/text.h"
#include "common/tsfile_version.h"

namespace varve {

// The numbers are stored.
enum class TableState : uint8_t { kLive = 0, kDropping = 1, kDropped = 2 };

struct TableSettings {
  TableState state = TableState::kLive;
  // Stands for this life of the table. Writes and queries name it.
  Token token{};
  // Nanoseconds, or 0 for none, and what stands for this setting. Cut-offs name it.
  int64_t retention = 0;
  Token retention_token{};
  // Those of earlier settings, until every shard is known to have revoked them.
  std::vector<Token> revoking;
  // Of the TsFiles that are written from now on.
  TsFileVersion tsfile_version = TsFileVersion::k000001;
  // Those that can be searched by shape, ordered by name.
  std::vector<ShapeField> shapes;

  // Whether the shards have been told all.
  bool settled() const { return state != TableState::kDropping && revoking.empty(); }
  bool operator==(const TableSettings&) const = default;
};

// A table's settings, and its fields in the order in which they first appeared.
class TableSchema {
 public:
  const TableSettings& settings() const { return settings_; }
  TableSettings& settings() { return settings_; }
  const std::vector<Field>& fields() const { return fields_; }

  std::optional<FieldType> TypeOf(std::string_view field) const {
    const auto found = types_.find(ToAbsl(field));
    return found == types_.end() ? std::nullopt : std::optional(found->second);
  }

  // Does nothing if the name is taken.
  void Add(const Field& field) {
    if (types_.emplace(field.name, field.type).second) fields_.push_back(field);
  }

 private:
  TableSettings settings_;
  std::vector<Field> fields_;
  absl::flat_hash_map<std::string, FieldType> types_;
};

}  // namespace varve
