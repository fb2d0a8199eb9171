// Keeps hold of the processes that a user's command leaves behind, such as a server. One that
// outlived its run would keep the mount busy, and disturb the runs that follow.
#pragma once

#include <sys/types.h>

#include <vector>

#include "base/immovable.h"

namespace barefs::bench {

// While it lives, this process becomes the parent of every descendant whose own parent ends. So no
// daemon that is meant to last may be started meanwhile.
class Orphanage : Immovable {
 public:
  Orphanage();

  // Asks the orphans to end, and kills those that have not done so after ten seconds.
  ~Orphanage();

  // Clears away the orphans that have ended, so that nobody takes them for running. `awaited` is a
  // child that its owner will wait for.
  void bury_the_dead(pid_t awaited) const;

 private:
  [[nodiscard]] std::vector<pid_t> orphans() const;

  std::vector<pid_t> earlier_children_;
};

}  // namespace barefs::bench
