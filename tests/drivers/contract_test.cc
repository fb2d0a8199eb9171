#include "rawflash/drivers/connectal/connectal.h"
#include "rawflash/drivers/zoned.h"
#include "tests/drivers/board_model.h"
#include "tests/drivers/disk_model.h"
#include "tests/drivers/nand_model.h"
#include "tests/rawflash/contract/flash_contract.h"
#include "tests/support/results.h"

namespace barefs::drivers {
namespace {

ContractSubject board_subject(std::string name, uint32_t nodes, ConnectalVersion version) {
  struct Rig {
    std::optional<BoardModel> board;
    std::unique_ptr<FlashDevice> device;
  };
  return {std::move(name), Clock::real_time, [nodes, version](EventLoop& loop) {
            const Bitstream bitstream = small_bitstream(nodes);
            const auto rig = std::make_shared<Rig>();
            rig->device = must(open_connectal(loop, "board", rig->board.emplace(bitstream, version),
                                              bitstream, {}));
            return std::shared_ptr<FlashDevice>(rig, rig->device.get());
          }};
}

std::shared_ptr<FlashDevice> open_disk_model(EventLoop& loop) {
  return must(open_zoned(loop, "disk", std::make_shared<DiskModel>(), {}));
}

std::shared_ptr<FlashDevice> open_nand_model(EventLoop& loop) {
  return must(std::make_shared<NandModel>()->open(loop));
}

INSTANTIATE_TEST_SUITE_P(
    Drivers, FlashContract,
    testing::Values(board_subject("single_node_board", 0, ConnectalVersion::current),
                    board_subject("multi_node_board", 3, ConnectalVersion::current),
                    board_subject("single_node_board_2015", 0, ConnectalVersion::january_2015),
                    board_subject("multi_node_board_2015", 3, ConnectalVersion::january_2015),
                    ContractSubject{"nand_model", Clock::real_time, open_nand_model},
                    ContractSubject{"zoned_model", Clock::real_time, open_disk_model}),
    testing::PrintToStringParamName());

}  // namespace
}  // namespace barefs::drivers
