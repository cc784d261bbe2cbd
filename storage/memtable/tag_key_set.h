#pragma once

#include <set>
#include <string>
#include <string_view>

namespace varve {

// The different keys among some devices' tags. Not thread-safe.
class TagKeySet {
 public:
  // Further keys are left out, so that devices which each bring a new key cannot fill the memory.
  static constexpr size_t kMaxKeys = 2048;

  // `tags` are encoded.
  void Add(std::string_view tags);
  void Add(const TagKeySet& other);

  const std::set<std::string, std::less<>>& keys() const { return keys_; }

 private:
  void AddKey(std::string_view key);

  std::set<std::string, std::less<>> keys_;
};

}  // namespace varve
