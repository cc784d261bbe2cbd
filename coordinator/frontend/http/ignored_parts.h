#pragma once

#include <atomic>
#include <initializer_list>
#include <string>
#include <string_view>
#include <vector>

#include "common/net/http/http_request.h"
#include "common/system/metrics.h"

namespace varve {

// Makes known what a route accepts and does not act on, such as InfluxDB's parameter
// `consistency`. Refusing such a request would make its client drop points that can be stored.
// Thread-safe.
class IgnoredParts {
 public:
  explicit IgnoredParts(Metrics& metrics);

  // Counts the request's parameters that have a value and are not among `used`, and names them in
  // the response's header "varve-ignored" after `others`. The first are also logged.
  void Report(const HttpRequest& request, std::initializer_list<std::string_view> used,
              HttpResponse& response, std::vector<std::string> others = {});

 private:
  const Counter parameters_;
  std::atomic<bool> logged_ = false;
};

}  // namespace varve
