// The fixed facts of a volume's flash. They change only when it gains or loses chips.
#pragma once

#include "fs/policy/capacity.h"
#include "fs/policy/failure_domains.h"
#include "fs/policy/group_shape.h"

namespace barefs::fs {

struct Topology {
  Geometry geometry;  // The volume's. The device may have gained boards since.
  Provision provision;
  Layout layout;
  FailureDomains domains;
  GroupShape groups;
};

}  // namespace barefs::fs
