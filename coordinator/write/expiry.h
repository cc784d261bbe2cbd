#pragma once

#include <functional>
#include <map>
#include <set>
#include <thread>

#include "common/system/metrics.h"
#include "coordinator/write/tables.h"

namespace varve {

// Sends each table's retention cut-off about ten times in its retention and at least hourly, and
// finishes the drops and changes of retention that a coordinator left half done. It has a thread of
// its own. What it is given must outlive it, and the router retries nothing once it is destroyed.
class Expiry {
 public:
  // It acts only while `is_due` says so, so that one coordinator does the work. Two would do no
  // harm.
  Expiry(SchemaStore& schemas, Tables& tables, Router& router, const Clock& clock, Metrics& metrics,
         std::function<bool()> is_due);
  ~Expiry() { router_.Stop(); }

 private:
  void Run(const std::stop_token& stop);
  void Step();

  SchemaStore& schemas_;
  Tables& tables_;
  Router& router_;
  const Clock& clock_;
  const std::function<bool()> is_due_;
  const Counter failures_;
  // By retention token: the period in which the last cut-off was sent.
  std::map<Token, int64_t> sent_in_;
  // Those of the tables that were not settled at the last step.
  std::set<Token> unsettled_;
  Duration retry_at_ = Duration::min();
  bool failing_ = false;
  std::jthread thread_;
};

}  // namespace varve
