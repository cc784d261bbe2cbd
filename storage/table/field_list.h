#pragma once

#include <string>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "common/model/field.h"

namespace varve {

// Numbers fields in the order in which they appear. The type is part of a field's identity, so
// storage never reads words as a type that they are not, whatever it is sent.
class FieldList {
 public:
  uint32_t Intern(const Field& field) {
    const auto [place, added] = positions_.try_emplace({field.name, field.type}, fields_.size());
    if (added) fields_.push_back(field);
    return place->second;
  }

  const std::vector<Field>& fields() const { return fields_; }

 private:
  std::vector<Field> fields_;
  absl::flat_hash_map<std::pair<std::string, FieldType>, uint32_t> positions_;
};

}  // namespace varve
