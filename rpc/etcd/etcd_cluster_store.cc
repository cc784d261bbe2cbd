#include "rpc/etcd/etcd_cluster_store.h"

#include "common/base/status.h"
#include "common/model/ids.h"
#include "etcd/etcd.grpc.pb.h"
#include "rpc/etcd/etcd_members.h"
#include "rpc/etcd/etcd_watch.h"

namespace varve {
namespace {

namespace pb = ::etcdserverpb;
using Channel = std::shared_ptr<grpc::Channel>;
using Repeat = EtcdMembers::Repeat;

constexpr int64_t kPageKeys = 1000;

// The first key after all those with this prefix, or etcd's sign that there is none.
std::string EndOf(std::string prefix) {
  while (prefix.ends_with('\xff')) prefix.pop_back();
  if (prefix.empty()) return {'\0'};
  ++prefix.back();
  return prefix;
}

absl::Status Conflict(const Transaction& transaction) {
  const std::vector<Transaction::Condition>& conditions = transaction.conditions;
  return absl::AbortedError(fmt::format(
      "{} was changed by someone else",
      conditions.size() == 1 ? Quoted(conditions[0].key) : "one of a transaction's keys"));
}

class EtcdClusterStore final : public ClusterStore {
 public:
  EtcdClusterStore(std::shared_ptr<EtcdMembers> members, std::string key_prefix,
                   std::stop_token stop = {})
      : members_(std::move(members)), key_prefix_(std::move(key_prefix)), stop_(std::move(stop)) {}

  absl::StatusOr<std::optional<StoredValue>> Get(std::string_view key) override {
    pb::RangeRequest request;
    request.set_key(FullKey(key));
    VARVE_ASSIGN_OR_RETURN(const pb::RangeResponse response, Range(request));
    if (response.kvs().empty()) return std::nullopt;
    const pb::KeyValue& entry = response.kvs(0);
    return StoredValue{std::string(key), entry.value(), Revision{entry.mod_revision()}};
  }

  absl::StatusOr<Listing> List(std::string_view prefix) override {
    const EtcdRange range = RangeOf(prefix);
    pb::RangeRequest request;
    request.set_key(range.begin);
    request.set_range_end(range.end);
    request.set_limit(kPageKeys);
    Listing listing;
    while (true) {
      VARVE_ASSIGN_OR_RETURN(const pb::RangeResponse page, Range(request));
      if (request.revision() == 0) request.set_revision(page.header().revision());
      for (const pb::KeyValue& entry : page.kvs()) {
        if (entry.key() < request.key() || entry.key().size() < range.hidden) {
          return absl::InternalError("etcd sent a key that was not asked for");
        }
        listing.values.push_back(
            {entry.key().substr(range.hidden), entry.value(), Revision{entry.mod_revision()}});
      }
      if (!page.more() || page.kvs().empty()) break;
      request.set_key(page.kvs().rbegin()->key() + '\0');
    }
    listing.revision = Revision{request.revision()};
    return listing;
  }

  absl::StatusOr<Revision> Commit(const Transaction& transaction) override {
    const pb::TxnRequest request = RequestFor(transaction);
    pb::TxnResponse response;
    // A second attempt could fail a condition only because the first had succeeded.
    VARVE_RETURN_IF_ERROR(members_->Call(
        Repeat::kIfUnsent, stop_, [&](const Channel& channel, grpc::ClientContext& context) {
          return pb::KV::Stub(channel).Txn(&context, request, &response);
        }));
    if (!response.succeeded()) return Conflict(transaction);
    return Revision{response.header().revision()};
  }

  std::unique_ptr<Watch> StartWatch(std::string_view prefix, Revision seen) override {
    return StartEtcdWatch(*members_, RangeOf(prefix), seen);
  }

  // A repeat may leave a lease behind, which has no keys and runs out.
  absl::StatusOr<LeaseId> GrantLease(Duration lifetime) override {
    pb::LeaseGrantRequest request;
    request.set_ttl_seconds(std::chrono::ceil<std::chrono::seconds>(lifetime).count());
    pb::LeaseGrantResponse response;
    VARVE_RETURN_IF_ERROR(members_->Call(
        Repeat::kFreely, stop_, [&](const Channel& channel, grpc::ClientContext& context) {
          return pb::Lease::Stub(channel).LeaseGrant(&context, request, &response);
        }));
    return LeaseId{response.id()};
  }

  absl::Status RenewLease(LeaseId lease) override {
    pb::LeaseRequest request;
    request.set_id(Raw(lease));
    pb::LeaseKeepAliveResponse response;
    VARVE_RETURN_IF_ERROR(members_->Call(
        Repeat::kFreely, stop_, [&](const Channel& channel, grpc::ClientContext& context) {
          const auto stream = pb::Lease::Stub(channel).LeaseKeepAlive(&context);
          stream->WriteLast(request, {});
          const bool answered = stream->Read(&response);
          const grpc::Status status = stream->Finish();
          if (answered) return grpc::Status::OK;
          return status.ok() ? grpc::Status(grpc::StatusCode::UNAVAILABLE, "no answer") : status;
        }));
    if (response.ttl_seconds() <= 0) return absl::NotFoundError("the lease has ended");
    return absl::OkStatus();
  }

  absl::Status RevokeLease(LeaseId lease) override {
    pb::LeaseRequest request;
    request.set_id(Raw(lease));
    pb::LeaseRevokeResponse response;
    return members_->Call(
        Repeat::kFreely, stop_, [&](const Channel& channel, grpc::ClientContext& context) {
          return pb::Lease::Stub(channel).LeaseRevoke(&context, request, &response);
        });
  }

  absl::StatusOr<uint64_t> SizeInBytes() override {
    pb::StatusResponse response;
    VARVE_RETURN_IF_ERROR(members_->Call(
        Repeat::kFreely, stop_, [&](const Channel& channel, grpc::ClientContext& context) {
          return pb::Maintenance::Stub(channel).Status(&context, pb::StatusRequest(), &response);
        }));
    return response.db_size();
  }

  std::shared_ptr<ClusterStore> Until(const std::stop_token& stop) override {
    return std::make_shared<EtcdClusterStore>(members_, key_prefix_, stop);
  }

 private:
  std::string FullKey(std::string_view key) const { return key_prefix_ + std::string(key); }

  EtcdRange RangeOf(std::string_view prefix) const {
    const std::string begin = FullKey(prefix);
    // etcd has no empty key.
    return {begin.empty() ? std::string{'\0'} : begin, EndOf(begin), key_prefix_.size()};
  }

  absl::StatusOr<pb::RangeResponse> Range(const pb::RangeRequest& request) {
    pb::RangeResponse response;
    const absl::Status status = members_->Call(
        Repeat::kFreely, stop_, [&](const Channel& channel, grpc::ClientContext& context) {
          return pb::KV::Stub(channel).Range(&context, request, &response);
        });
    // The revision was compacted between two pages; a new listing will do.
    if (absl::IsOutOfRange(status)) return absl::UnavailableError(status.message());
    VARVE_RETURN_IF_ERROR(status);
    return response;
  }

  pb::TxnRequest RequestFor(const Transaction& transaction) const {
    pb::TxnRequest request;
    for (const auto& [key, revision] : transaction.conditions) {
      pb::Compare& compare = *request.add_compare();
      compare.set_target(pb::Compare::MOD);
      compare.set_key(FullKey(key));
      compare.set_mod_revision(Raw(revision));
    }
    for (const auto& [key, value, lease] : transaction.changes) {
      pb::Operation& operation = *request.add_success();
      if (!value) {
        operation.mutable_erase()->set_key(FullKey(key));
        continue;
      }
      pb::Operation::Put& put = *operation.mutable_put();
      put.set_key(FullKey(key));
      put.set_value(*value);
      put.set_lease(Raw(lease));
    }
    return request;
  }

  const std::shared_ptr<EtcdMembers> members_;
  const std::string key_prefix_;
  const std::stop_token stop_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<ClusterStore>> NewEtcdClusterStore(
    const std::vector<std::string>& endpoints, std::string key_prefix, const Certificates* tls) {
  VARVE_ASSIGN_OR_RETURN(std::shared_ptr<EtcdMembers> members, EtcdMembers::Create(endpoints, tls));
  return std::make_unique<EtcdClusterStore>(std::move(members), std::move(key_prefix));
}

}  // namespace varve
