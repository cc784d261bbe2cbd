#include "coordinator/frontend/grpc/public_method.h"

#include "common/records/write_outcome.h"

namespace varve {
namespace {

std::string TokenOfCall(const grpc::ServerContext& context) {
  const auto& metadata = context.client_metadata();
  const auto found = metadata.find("authorization");
  if (found == metadata.end()) return "";
  return TokenOfAuthorization({found->second.data(), found->second.size()});
}

}  // namespace

Requester PublicMethod::RequesterOf(const grpc::ServerContext& context) const {
  return {context.peer(),
          tokens_ == nullptr ? "not required" : tokens_->Describe(TokenOfCall(context))};
}

absl::StatusOr<std::shared_ptr<const Grant>> PublicMethod::Admit(
    const grpc::ServerContext& context) const {
  if (tokens_ == nullptr) return Grant::Everything();
  VARVE_ASSIGN_OR_RETURN(auto grant, tokens_->Authenticate(TokenOfCall(context)));
  VARVE_RETURN_IF_ERROR(grant->CheckScope(scope_));
  return grant;
}

absl::Status PublicMethod::CheckDatabase(const grpc::ServerContext& context,
                                         const std::string& database) const {
  VARVE_ASSIGN_OR_RETURN(const auto grant, Admit(context));
  return grant->CheckDatabase(scope_, DatabaseOrDefault(database));
}

absl::Status PublicMethod::CheckCluster(const grpc::ServerContext& context) const {
  VARVE_ASSIGN_OR_RETURN(const auto grant, Admit(context));
  return grant->CheckCluster(scope_);
}

grpc::Status PublicMethod::Refuse(grpc::ServerContext& context, const absl::Status& reason) const {
  return method_.Run([&] { return Told(context, NotWritten(reason)); });
}

absl::Status Told(grpc::ServerContext& context, absl::Status status) {
  if (!status.ok()) {
    context.AddTrailingMetadata(std::string(kWriteOutcomeKey),
                                std::string(OutcomeName(OutcomeOf(status))));
  }
  return status;
}

}  // namespace varve
