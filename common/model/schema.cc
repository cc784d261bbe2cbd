#include "common/model/schema.h"

#include <bit>

#include "absl/hash/hash.h"

namespace varve {

std::vector<Field> TableSchema::CopyFields(size_t first) const {
  std::vector<Field> copies;
  copies.reserve(entries_.size() - first);
  for (size_t i = first; i < entries_.size(); ++i) copies.push_back(fields()[i]);
  return copies;
}

std::optional<FieldType> TableSchema::TypeOf(std::string_view field) const {
  const uint32_t slot = slots_.empty() ? 0 : slots_[SlotFor(field)];
  if (slot == 0) return std::nullopt;
  return FieldType{entries_[slot - 1].type};
}

void TableSchema::Add(const Field& field) {
  if (TypeOf(field.name)) return;
  names_ += field.name;
  entries_.push_back({names_.size(), field.type});
  size_t unplaced = entries_.size() - 1;
  if (slots_.size() < 2 * entries_.size()) {
    slots_.assign(std::bit_ceil(2 * entries_.size()), 0);
    unplaced = 0;
  }
  for (; unplaced < entries_.size(); ++unplaced) {
    slots_[SlotFor(NameAt(unplaced))] = static_cast<uint32_t>(unplaced + 1);
  }
}

void TableSchema::ShrinkToFit() {
  names_.shrink_to_fit();
  entries_.shrink_to_fit();
}

size_t TableSchema::HeapBytes() const {
  return names_.capacity() + entries_.capacity() * sizeof(Entry) +
         slots_.capacity() * sizeof(uint32_t) + settings_.shapes.capacity() * sizeof(ShapeField);
}

std::string_view TableSchema::NameAt(size_t position) const {
  const size_t begin = position == 0 ? 0 : size_t{entries_[position - 1].name_end};
  return {names_.data() + begin, size_t{entries_[position].name_end} - begin};
}

size_t TableSchema::SlotFor(std::string_view name) const {
  const size_t mask = slots_.size() - 1;
  size_t slot = absl::Hash<absl::string_view>()(ToAbsl(name)) & mask;
  while (slots_[slot] != 0 && NameAt(slots_[slot] - 1) != name) slot = (slot + 1) & mask;
  return slot;
}

}  // namespace varve
