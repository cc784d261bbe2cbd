#include "common/model/batch.h"

#include "common/base/status.h"

namespace varve {

uint32_t DeviceList::Add(std::string_view id, std::string_view tags) {
  const Place id_place = Store(id);
  entries_.push_back({id_place, tags == id ? id_place : Store(tags)});
  return static_cast<uint32_t>(entries_.size() - 1);
}

DeviceList::Place DeviceList::Store(std::string_view text) {
  VARVE_CHECK(text_.size() + text.size() <= UINT32_MAX);
  const Place place{static_cast<uint32_t>(text_.size()), static_cast<uint32_t>(text.size())};
  text_.append(text);
  return place;
}

size_t Batch::Points() const {
  size_t points = 0;
  for (const Column& column : columns) points += column.size();
  return points;
}

size_t Batch::Bytes() const {
  size_t bytes = devices.Bytes() + size() * (sizeof(uint32_t) + sizeof(int64_t));
  for (const Column& column : columns) {
    bytes +=
        column.size() * sizeof(Word) + column.rows.size() * sizeof(uint32_t) + column.text.size();
  }
  return bytes;
}

uint32_t Batch::AddField(std::string_view name, FieldType type) {
  const auto field = static_cast<uint32_t>(fields.size());
  fields.push_back({std::string(name), type});
  columns.push_back({.field = field, .type = type});
  return field;
}

}  // namespace varve
