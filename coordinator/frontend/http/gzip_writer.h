#pragma once

#include <memory>
#include <string>
#include <string_view>

namespace varve {

// Whether an Accept-Encoding header allows gzip.
bool AcceptsGzip(std::string_view header);

// Compresses a body quickly, part by part. Not thread-safe.
class GzipWriter {
 public:
  GzipWriter();
  ~GzipWriter();

  // Both append to `out`. What Add() is given may appear only with a later call.
  void Add(std::string_view bytes, std::string& out) { Compress(bytes, false, out); }
  void Finish(std::string& out) { Compress("", true, out); }

 private:
  struct State;

  void Compress(std::string_view bytes, bool ends, std::string& out);

  const std::unique_ptr<State> state_;
};

}  // namespace varve
