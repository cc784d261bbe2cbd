#pragma once

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "common/model/column.h"

namespace varve {

// Devices' IDs and encoded tags (common/model/tags.h), in one buffer. Add() invalidates views.
class DeviceList {
 public:
  // Returns the new device's position. An ID may be added more than once.
  uint32_t Add(std::string_view id, std::string_view tags);

  std::string_view id(size_t i) const { return View(entries_[i].id); }
  std::string_view tags(size_t i) const { return View(entries_[i].tags); }
  size_t size() const { return entries_.size(); }
  bool empty() const { return entries_.empty(); }
  size_t Bytes() const { return text_.size() + entries_.size() * sizeof(Entry); }

 private:
  struct Place {
    uint32_t offset;
    uint32_t size;
  };
  struct Entry {
    Place id;
    Place tags;
  };

  Place Store(std::string_view text);
  std::string_view View(Place place) const { return {text_.data() + place.offset, place.size}; }

  std::string text_;
  std::vector<Entry> entries_;
};

// Rows of one table, for any devices and in any order.
struct Batch {
  DeviceList devices;
  // For each row, a position in `devices`, and a time.
  std::vector<uint32_t> device_of_row;
  std::vector<int64_t> times;
  // columns[i] holds the values of fields[i], and has `field` == i. It may be empty.
  std::vector<Field> fields;
  std::vector<Column> columns;

  size_t size() const { return times.size(); }
  bool empty() const { return times.empty(); }
  size_t Points() const;
  // The size of its contents, without spare capacity.
  size_t Bytes() const;

  // Both return the position of what they add.
  uint32_t AddField(std::string_view name, FieldType type);
  uint32_t AddRow(uint32_t device, int64_t time) {
    device_of_row.push_back(device);
    times.push_back(time);
    return static_cast<uint32_t>(times.size() - 1);
  }
};

// A batch with the name of the table that it is for.
struct TableBatch {
  std::string table;
  Batch batch;
};

}  // namespace varve
