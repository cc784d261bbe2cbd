#pragma once

#include <atomic>
#include <cstdint>
#include <set>

#include "storage/catalog/key_value_store.h"

namespace varve {

// Random, and never 0.
enum class DeviceSpaceId : uint64_t {};

// The catalog's keys for the devices and postings of one incarnation of a shard. A snapshot is
// staged in a space of its own, so installing it is one small edit. Thread-safe.
class DeviceSpace {
 public:
  // A new space if `id` is 0. `catalog` must outlive it.
  DeviceSpace(KeyValueStore& catalog, DeviceSpaceId id);
  DeviceSpace(const DeviceSpace&) = delete;
  DeviceSpace& operator=(const DeviceSpace&) = delete;
  ~DeviceSpace();

  const KeyValueStore& catalog() const { return catalog_; }
  DeviceSpaceId id() const { return id_; }

  // Whether its keys are deleted once nobody holds it.
  void SetRetired(bool retired) const { retired_ = retired; }

 private:
  KeyValueStore& catalog_;
  const DeviceSpaceId id_;
  mutable std::atomic<bool> retired_ = false;
};

// Deletes the keys of every other space.
absl::Status SweepDeviceSpaces(KeyValueStore& catalog, const std::set<DeviceSpaceId>& live);

}  // namespace varve
