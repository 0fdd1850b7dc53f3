"""Xilinx's `pcie_7x` endpoint: its instance, the Tcl that makes it, and its outline for Yosys."""

from typing import Any

from amaranth import C, ClockSignal, Instance, Module, ResetSignal, Shape, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In

from prach.gateware.board.completer import PciePins
from prach.gateware.board.registers import BAR_BYTES
from prach.platforms.pads import pad_input

CORE = "prach_pcie"
_RUN = f"{CORE}_synth_1"  # as Vivado names it

# Later properties depend on earlier ones, so the order matters.
_PROPERTIES = {
    "mode_selection": "Advanced",
    "PCIe_Blk_Locn": "X1Y0",  # the block behind the edge connector
    "Maximum_Link_Width": "X1",
    "Link_Speed": "2.5_GT/s",
    "Interface_Width": "64_bit",
    "User_Clk_Freq": "125",
    "Ref_Clk_Freq": "100_MHz",
    "Vendor_ID": "10EE",
    "Device_ID": "7011",
    "Bar0_Enabled": "true",
    "Bar0_Type": "Memory",
    "Bar0_64bit": "false",
    "Bar0_Scale": "Megabytes",
    "Bar0_Size": str(-(-BAR_BYTES // 2**20)),
    # These decide which ports the core has.
    "en_ext_clk": "false",
    "cfg_ctl_if": "true",
    "cfg_fc_if": "true",
    "cfg_status_if": "true",
    "cfg_mgmt_if": "false",
    "err_reporting_if": "false",
    "pl_interface": "false",
    "rcv_msg_if": "false",
}

_TIED_INPUTS = {
    "tx_cfg_gnt": C(1),
    "rx_np_ok": C(1),
    "rx_np_req": C(1),
    "s_axis_tx_tuser": C(0, 4),
    "fc_sel": C(0, 3),
    "cfg_trn_pending": C(0),
    "cfg_turnoff_ok": C(0),
    "cfg_pm_halt_aspm_l0s": C(0),
    "cfg_pm_halt_aspm_l1": C(0),
    "cfg_pm_force_state_en": C(0),
    "cfg_pm_force_state": C(0, 2),
    "cfg_pm_wake": C(0),
    "cfg_pm_send_pme_to": C(0),
    "cfg_dsn": C(0, 64),
    "cfg_ds_bus_number": C(0, 8),
    "cfg_ds_device_number": C(0, 5),
    "cfg_ds_function_number": C(0, 3),
    "cfg_interrupt": C(0),
    "cfg_interrupt_assert": C(0),
    "cfg_interrupt_di": C(0, 8),
    "cfg_interrupt_stat": C(0),
    "cfg_pciecap_interrupt_msgnum": C(0, 5),
}


def _core_port(member: str) -> str:
    """The core's name for a member of `PciePins`."""
    return {"rx": "m_axis_", "tx": "s_axis_"}.get(member[:2], "cfg_") + member


class PcieEndpoint(wiring.Component):
    """Drives the clock and reset of the domain `pcie`.

    Ports:
        pins: `PciePins` from the core's side, in `pcie`, to be connected to the receiver's `pcie`.
    """

    pins: In(PciePins())

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        slot, reference = platform.request("pcie_x1", dir="-"), Signal()
        m.submodules.reference_buffer = Instance(
            "IBUFDS_GTE2", i_I=slot.refclk.p, i_IB=slot.refclk.n, i_CEB=0, o_O=reference
        )
        m.submodules.core = Instance(
            CORE,
            *(("i", name, value) for name, value in _TIED_INPUTS.items()),
            *(
                ("o" if member.flow == In else "i", _core_port(name), getattr(self.pins, name))
                for name, member in PciePins().members.items()
            ),
            i_pci_exp_rxp=slot.rx.p,
            i_pci_exp_rxn=slot.rx.n,
            o_pci_exp_txp=slot.tx.p,
            o_pci_exp_txn=slot.tx.n,
            i_sys_clk=reference,
            i_sys_rst_n=~pad_input(m, "perst", slot.perst),
            o_user_clk_out=ClockSignal("pcie"),
            o_user_reset_out=ResetSignal("pcie"),
        )
        return m


def core_tcl() -> str:
    """The Vivado commands that configure and generate Xilinx's PCIe core."""
    properties = "".join(f"    CONFIG.{name} {{{value}}}\n" for name, value in _PROPERTIES.items())
    return (
        f"create_ip -vendor xilinx.com -library ip -name pcie_7x -module_name {CORE}\n"
        f"set_property -dict {{\n{properties}}} [get_ips {CORE}]\n"
        # A project takes no `synth_ip` (warning 12-5447): the core gets a run of its own.
        f"generate_target all [get_ips {CORE}]\n"
        f"create_ip_run [get_ips {CORE}]\n"
        f"launch_runs {_RUN}\n"
        f"wait_on_run {_RUN}\n"
        f'if {{[get_property PROGRESS [get_runs {_RUN}]] ne "100%"}} {{\n'
        f'    puts "ERROR: the PCIe core did not synthesise. See the log of the run {_RUN}"\n'
        "    exit 1\n"
        "}\n"
    )


def core_outline() -> str:
    """A black box with the ports that the instance connects."""
    ports = [
        "(* iopad_external_pin *) input pci_exp_rxp, (* iopad_external_pin *) input pci_exp_rxn",
        "(* iopad_external_pin *) output pci_exp_txp, (* iopad_external_pin *) output pci_exp_txn",
        "(* clkbuf_driver *) output user_clk_out",
        "output user_reset_out, input sys_clk, input sys_rst_n",
        *(f"input [{len(value) - 1}:0] {name}" for name, value in _TIED_INPUTS.items()),
    ]
    for name, member in PciePins().members.items():
        direction = "output" if member.flow == In else "input"
        ports.append(f"{direction} [{Shape.cast(member.shape).width - 1}:0] {_core_port(name)}")
    return f"(* blackbox *)\nmodule {CORE} (\n  " + ",\n  ".join(ports) + "\n);\nendmodule\n"
