// A zoned drive with small zones, on the virtual clock. Each zone lies on one die, which it gets
// when it is first written, and a die does one thing at a time. Finishing a zone fills the rest of
// it with dummy data. The real driver runs on it, with virtual threads for its blocking calls.
#pragma once

#include <map>
#include <memory>

#include "rawflash/drivers/zoned.h"
#include "tests/drivers/disk_model.h"

namespace barefs::drivers {

// The dies and their rate are those published for the Samsung PM1731a class. The rest is assumed.
struct DiskSpeed {
  uint32_t dies = 128;
  double die_bytes_per_second = 40e6;
  Nanos command = std::chrono::microseconds(20);
  Nanos reset = std::chrono::milliseconds(1);
};

class TimedDisk final : public ZonedDisk, public std::enable_shared_from_this<TimedDisk> {
 public:
  explicit TimedDisk(const DiskShape& shape, const DiskSpeed& speed = {})
      : model(shape), shape_(shape), speed_(speed), die_free_at_(speed.dies) {}

  // The loop's clock must be virtual.
  std::unique_ptr<FlashDevice> open(EventLoop& loop, uint32_t stripe = 0,
                                    DriverOptions options = {});

  [[nodiscard]] Limits limits() const override { return model.limits(); }
  Result<std::vector<Zone>> report(uint64_t start, uint32_t count) override {
    return model.report(start, count);
  }
  Result<> read(uint64_t offset, ByteSpan into) override;
  Result<> write(uint64_t offset, ByteView from) override;
  Result<> reset(const Zone& zone) override;
  Result<> finish(const Zone& zone) override;
  Result<> flush() override;

  DiskModel model;

 private:
  class Threads;

  [[nodiscard]] Nanos time_for(uint64_t bytes) const;
  void occupy_die(uint64_t offset, Nanos duration);

  DiskShape shape_;
  DiskSpeed speed_;
  std::vector<Nanos> die_free_at_;
  std::map<uint64_t, uint32_t> die_of_zone_;
  uint32_t zones_opened_ = 0;
  Nanos call_time_{0};  // How far the commands of the current call have taken its thread.
};

}  // namespace barefs::drivers
