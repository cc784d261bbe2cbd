// Identifiers and counters, each a type of its own so that one cannot stand in for another.

#pragma once

#include <compare>
#include <cstdint>
#include <string_view>
#include <type_traits>
#include <utility>

namespace varve {

enum class ClusterId : uint64_t {};
enum class NodeId : uint64_t {};
enum class ShardId : uint32_t {};
// A term of one leader of one shard. The first is 1.
enum class Epoch : uint64_t {};
// The position of a record in a shard's log. The first is 1, and 0 means "before the first".
enum class Sequence : uint64_t {};
// Random. It stands for one life of a table, or one setting of its retention. A request that relies
// on one names it, and a shard whose log has revoked it refuses the request. 0 is none.
enum class Token : uint64_t {};

template <typename Id>
  requires std::is_enum_v<Id>
constexpr std::underlying_type_t<Id> Raw(Id id) {
  return static_cast<std::underlying_type_t<Id>>(id);
}

template <typename Id>
  requires std::is_enum_v<Id>
constexpr Id Next(Id id) {
  return static_cast<Id>(Raw(id) + 1);
}

// Tells a retry from a new write. All zero means that the write has no ID.
struct RequestId {
  uint64_t high = 0;
  uint64_t low = 0;

  // The ID for the bytes that a client chose; none if they are empty.
  static RequestId FromClient(std::string_view bytes);

  bool empty() const { return high == 0 && low == 0; }
  auto operator<=>(const RequestId&) const = default;

  template <typename H>
  friend H AbslHashValue(H state, const RequestId& id) {
    return H::combine(std::move(state), id.high, id.low);
  }
};

// The shard whose range holds XXH3-64 of `device`.
ShardId ShardOf(std::string_view device, uint32_t shard_count);

// From the operating system's entropy, and never 0.
uint64_t RandomId();

}  // namespace varve
