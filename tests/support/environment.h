// What tests take from the machine: scratch space, reference files and seeds.

#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "gtest/gtest.h"

namespace varve::test {

// A new directory, removed with its contents when this is destroyed.
class TempDirectory {
 public:
  TempDirectory();
  TempDirectory(const TempDirectory&) = delete;
  TempDirectory& operator=(const TempDirectory&) = delete;
  ~TempDirectory();

  const std::string& path() const { return path_; }

 private:
  std::string path_;
};

// $VARVE_REFERENCE_DIR or "../shared", if it exists. If not, and CI=true, the test fails.
std::optional<std::string> ReferenceDirectory();

// $VARVE_SEED if it is set, or else `usual`. Prints the seed.
uint64_t Seed(uint64_t usual);

}  // namespace varve::test

// Declares `name` as the reference directory's path, or skips the test.
#define REFERENCE_DIRECTORY_OR_SKIP(name)                                    \
  const std::string name = ::varve::test::ReferenceDirectory().value_or(""); \
  if ((name).empty()) GTEST_SKIP() << "no reference files; set VARVE_REFERENCE_DIR"
