#include "common/system/cpu_quota.h"

#include "common/system/file_system.h"
#include "tests/support/environment.h"
#include "tests/support/status_matchers.h"

namespace varve {
namespace {

class CpuQuotaTest : public testing::Test {
 protected:
  static constexpr char kVersion2[] =
      "22 1 8:1 / / rw,relatime shared:1 - ext4 /dev/sda1 rw\n"
      "30 22 0:26 / /sys/fs/cgroup rw,nosuid shared:4 master:2 - cgroup2 cgroup2 rw,nsdelegate\n";

  void Put(const std::string& path, std::string_view text) {
    ASSERT_OK(CreateDirectories(PosixFileSystem(), ParentOf(root_.path() + path)));
    ASSERT_OK(ReplaceFile(PosixFileSystem(), root_.path() + path, text));
  }
  void Describe(std::string_view mounts, std::string_view cgroups) {
    Put("/proc/self/mountinfo", mounts);
    Put("/proc/self/cgroup", cgroups);
  }
  std::optional<double> Quota() const { return CpuQuota(root_.path()); }

 private:
  test::TempDirectory root_;
};

TEST_F(CpuQuotaTest, IsThatOfAContainerWithItsOwnNamespace) {
  Describe(kVersion2, "0::/\n");
  Put("/sys/fs/cgroup/cpu.max", "150000 100000\n");
  EXPECT_EQ(Quota(), 1.5);
}

TEST_F(CpuQuotaTest, IsTheTightestOfNestedLimits) {
  Describe(kVersion2, "0::/pods/pod:1/container\n");
  Put("/sys/fs/cgroup/pods/cpu.max", "800000 100000\n");
  Put("/sys/fs/cgroup/pods/pod:1/cpu.max", "100000 50000\n");
  Put("/sys/fs/cgroup/pods/pod:1/container/cpu.max", "max 100000\n");
  Put("/sys/fs/cgroup/pods/other/cpu.max", "1000 100000\n");
  EXPECT_EQ(Quota(), 2);
  Put("/sys/fs/cgroup/pods/pod:1/container/cpu.max", "25000 100000\n");
  EXPECT_EQ(Quota(), 0.25);
}

TEST_F(CpuQuotaTest, IsFoundInVersion1WhereTheMountShowsOnlyAPartOfTheHierarchy) {
  Describe(
      "31 22 0:27 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw\n"
      "32 22 0:28 /docker/a\\040b /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n"
      "33 22 0:29 /docker/a\\040b /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n",
      "5:cpuset:/elsewhere\n4:cpu,cpuacct:/docker/a b/job\n0::/\n");
  const std::string top = "/sys/fs/cgroup/cpu,cpuacct";
  Put(top + "/job/cpu.cfs_quota_us", "-1\n");
  Put(top + "/job/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(Quota(), std::nullopt);
  Put(top + "/cpu.cfs_quota_us", "300000\n");
  Put(top + "/cpu.cfs_period_us", "100000\n");
  EXPECT_EQ(Quota(), 3);
  Put(top + "/job/cpu.cfs_quota_us", "50000\n");
  EXPECT_EQ(Quota(), 0.5);
}

TEST_F(CpuQuotaTest, IsNotTakenFromACgroupThatTheProcessIsNotIn) {
  Put("/sys/fs/cgroup/cpu.max", "100000 100000\n");
  Describe(kVersion2, "0::/../sibling\n");
  EXPECT_EQ(Quota(), std::nullopt);
  Describe("30 22 0:26 /pod /sys/fs/cgroup rw - cgroup2 cgroup2 rw\n", "0::/pod2\n");
  EXPECT_EQ(Quota(), std::nullopt);
}

TEST_F(CpuQuotaTest, IsAbsentIfTheFilesAreMissingOrMalformed) {
  EXPECT_EQ(Quota(), std::nullopt);
  Describe(std::string("cgroup2\n\n") + kVersion2, "nonsense\n0::/\n");
  for (const char* const text : {"", "max 100000", "100000", "100000 0", "-5 100", "1e99 x"}) {
    Put("/sys/fs/cgroup/cpu.max", text);
    EXPECT_EQ(Quota(), std::nullopt) << text;
  }
}

}  // namespace
}  // namespace varve
