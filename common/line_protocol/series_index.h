#pragma once

#include <cstdint>
#include <deque>
#include <string_view>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "common/line_protocol/scan.h"
#include "common/line_protocol/syntax.h"
#include "common/line_protocol/table_builder.h"

namespace varve::line_protocol {

// Finds a line's table and device by its series key as written. Clients tend to go through their
// devices in a fixed order, so it first tries the series that came next last time. It keeps views
// of the keys. Not thread-safe.
class SeriesIndex {
 public:
  struct Key {
    std::string_view text;
    uint64_t hash = 0;

    bool operator==(const Key& other) const { return hash == other.hash && text == other.text; }
  };

  struct Series {
    Key key;
    TableBuilder* table = nullptr;
    uint32_t device = 0;
    Series* next = nullptr;
  };

  // The key that `line` starts with, and its series, or null if it has not been added.
  std::pair<Key, const Series*> Find(std::string_view line) {
    Series* series = previous_ != nullptr ? previous_->next : nullptr;
    if (series == nullptr || !HasKey(line, series->key.text)) {
      const std::string_view text = line.substr(0, SeriesKeyLength(line));
      const Key key{text, HashText(text)};
      const auto found = by_key_.find(key);
      if (found == by_key_.end()) return {key, nullptr};
      series = found->second;
    }
    Visit(*series);
    return {series->key, series};
  }

  // `key` is one that Find() did not know, and an unescaped space followed it.
  void Add(const Key& key, TableBuilder& table, uint32_t device) {
    // Whether a space ends such a key depends on the rest of each line.
    if (key.text.ends_with('\\')) return;
    Series& series = series_.emplace_back(Series{key, &table, device});
    by_key_.emplace(key, &series);
    Visit(series);
  }

 private:
  struct StoredHash {
    size_t operator()(const Key& key) const { return key.hash; }
  };

  static bool HasKey(std::string_view line, std::string_view key) {
    return line.size() > key.size() && line[key.size()] == ' ' && line.starts_with(key);
  }

  void Visit(Series& series) {
    if (previous_ != nullptr) previous_->next = &series;
    previous_ = &series;
  }

  std::deque<Series> series_;
  absl::flat_hash_map<Key, Series*, StoredHash> by_key_;
  Series* previous_ = nullptr;
};

}  // namespace varve::line_protocol
