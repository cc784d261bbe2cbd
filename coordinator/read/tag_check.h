#pragma once

#include <map>
#include <mutex>
#include <set>
#include <tuple>

#include "coordinator/routing/router.h"

namespace varve {

// Finds the tags of a query that no device has, which are most often mistyped. Thread-safe. The
// router must outlive it.
class TagCheck {
 public:
  explicit TagCheck(Router& router) : router_(router) {}

  // A warning for each of `keys` that no device of the scan's table has. It gives none if the nodes
  // cannot tell at once, since the query itself then has a better error or can do without.
  std::vector<std::string> Warnings(const Scan& query, const std::set<std::string>& keys,
                                    bool allow_stale, const Cancellation& cancellation);

 private:
  using Key = std::tuple<std::string, std::string, std::string>;

  bool WasFound(const Key& key);
  void NoteFound(const Key& key);

  Router& router_;
  std::mutex mutex_;
  // By database, table and tag: until when some device is taken to have it.
  std::map<Key, Duration> found_;
};

}  // namespace varve
