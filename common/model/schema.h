#pragma once

#include <optional>
#include <ranges>
#include <string>
#include <string_view>
#include <vector>

#include "common/base/text.h"
#include "common/model/field.h"
#include "common/model/ids.h"
#include "common/model/tsfile_version.h"

namespace varve {

// The numbers are stored.
enum class TableState : uint8_t { kLive = 0, kDropping = 1, kDropped = 2 };

// The bounds on the number of points in a window that is searched by shape.
inline constexpr size_t kMinWindow = 4;
inline constexpr size_t kMaxWindow = 1024;

// A field that a table has opted in to search by shape.
struct ShapeField {
  Field field;
  uint32_t window = 0;

  bool operator==(const ShapeField&) const = default;
};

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

// A table's settings, and its fields in the order in which they first appeared. A field takes its
// name and at most 24 more bytes, in three flat buffers, because a server may hold millions of them
// and copies a schema whenever a field is added.
class TableSchema {
 public:
  const TableSettings& settings() const { return settings_; }
  TableSettings& settings() { return settings_; }

  // A random-access view that makes each Field when it is read.
  auto fields() const {
    return std::views::iota(size_t{0}, entries_.size()) | std::views::transform([this](size_t i) {
             return Field{std::string(NameAt(i)), entries_[i].type};
           });
  }
  // The fields from position `first` on.
  std::vector<Field> CopyFields(size_t first = 0) const;

  std::optional<FieldType> TypeOf(std::string_view field) const;

  // Does nothing if the name is taken.
  void Add(const Field& field);

  // Gives back the spare room that Add() leaves.
  void ShrinkToFit();
  size_t HeapBytes() const;

 private:
  struct Entry {
    // Where the field's name ends in `names_`. It begins where the previous one ends.
    uint64_t name_end : 56;
    FieldType type : 8;
  };

  std::string_view NameAt(size_t position) const;
  // The slot that holds this name, or the empty one where it belongs. `slots_` must not be empty.
  size_t SlotFor(std::string_view name) const;

  TableSettings settings_;
  std::string names_;
  std::vector<Entry> entries_;
  // A hash table that is at most half full. A slot holds a field's position plus 1, or 0 if empty.
  std::vector<uint32_t> slots_;
};

}  // namespace varve
