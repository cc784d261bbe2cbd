// gRPC's credentials for our certificates, which must outlive them. They follow a change of the
// files within a second, for connections that are made from then on.

#pragma once

#include <memory>

namespace grpc {
class ChannelCredentials;
class ServerCredentials;
}  // namespace grpc

namespace varve {

class Certificates;

// Plain text if `tls` is null. Otherwise the server must have a certificate for the host that was
// dialled, from the CA of `tls` or, if it has none, from one that the system trusts.
std::shared_ptr<grpc::ChannelCredentials> DialCredentials(const Certificates* tls);

// Plain text if `tls` is null. If it has a CA, each client must have a certificate from that.
std::shared_ptr<grpc::ServerCredentials> ListenCredentials(const Certificates* tls);

}  // namespace varve
