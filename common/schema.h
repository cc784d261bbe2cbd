#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "common/field.h"
#include "common/text.h"

namespace varve {

// The fields of a table, in the order in which they first appeared.
class TableSchema {
 public:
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
  std::vector<Field> fields_;
  absl::flat_hash_map<std::string, FieldType> types_;
};

}  // namespace varve
