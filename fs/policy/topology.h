// The fixed facts of a volume's flash. They change only when it gains or loses chips.
#pragma once

#include "fs/policy/capacity.h"
#include "fs/policy/failure_domains.h"

namespace barefs::fs {

struct Topology {
  Geometry geometry;  // The volume's. The device may have gained boards since.
  Layout layout;
  FailureDomains domains;
};

}  // namespace barefs::fs
