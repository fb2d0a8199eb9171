// The base of a class that can be neither copied nor moved. Such a class hands out pointers to
// itself, to callbacks or coroutines, or it is an interface, which a copy would slice.
#pragma once

namespace barefs {

class Immovable {
 public:
  Immovable(const Immovable&) = delete;
  Immovable& operator=(const Immovable&) = delete;

 protected:
  Immovable() = default;
  ~Immovable() = default;
};

}  // namespace barefs
