# Stands in for Vivado: runs the script after -source, and records each command in $RECORD.
# A command or an option that is not listed here fails, and so does a query that finds nothing
# in $OBJECTS, which lists the netlist's ports and pins.

set record [open $env(RECORD) w]
fconfigure $record -buffering line
array set objects {port {} pin {} clock {} ip {} run {} device xc7vx485t_0}
if {[info exists env(OBJECTS)]} { source $env(OBJECTS) }

proc setting {name default} {
    expr {[info exists ::env($name)] ? $::env($name) : $default}
}
proc option {arguments name} {
    lindex $arguments [lsearch -exact $arguments $name]+1
}
proc command {name options {body {}}} {
    proc $name args "[list check_and_record $name $options] \$args\n$body"
}
proc check_and_record {name options arguments} {
    foreach word $arguments {
        if {[regexp {^-[a-z]} $word] && $word ni $options} { error "$name has no option $word" }
    }
    puts $::record [join [list $name {*}[string map {"\n" " "} $arguments]] \t]
}
# As in Vivado, only * is special in a pattern.
proc find {kind patterns} {
    set found {}
    foreach pattern $patterns {
        set names [lsearch -all -inline $::objects($kind) [string map {[ \\[ ] \\]} $pattern]]
        if {$names eq ""} { error "no $kind matches $pattern" }
        foreach name $names { lappend found $kind:$name }
    }
    join $found
}
proc need_file {name} {
    if {![file isfile $name]} { error "there is no file $name" }
}

proc get_ports {patterns} { find port $patterns }
proc get_pins {patterns} { find pin $patterns }
proc get_ips {patterns} { find ip $patterns }
proc get_runs {patterns} { find run $patterns }
proc get_hw_devices {patterns} { find device $patterns }
proc current_design {} { return design }
proc get_clocks {first {pin {}}} {
    if {$first eq "-of_objects"} { return [string map {pin: clock:} $pin] }
    find clock $first
}
proc get_property {name object} {
    if {$name eq "PROGRESS"} { return [setting PROGRESS $::progress] }
    setting [string toupper $object]_$name 0.1
}

foreach name {opt_design place_design phys_opt_design route_design
              open_hw_manager connect_hw_server open_hw_target program_hw_devices} {
    command $name {}
}
command create_project {-force -name -dir -part}
command create_ip {-vendor -library -name -module_name} {
    lappend ::objects(ip) [option $args -module_name]
}
# There is no synth_ip, which Vivado does not support in a project.
set progress 0%
command generate_target {}
command create_ip_run {} { lappend ::objects(run) [string map {ip: {}} [lindex $args 0]]_synth_1 }
command launch_runs {} { find run [lindex $args 0]; set ::progress 1% }
command wait_on_run {} { find run [lindex $args 0]; if {$::progress eq "1%"} { set ::progress 100% } }
command set_property {-dict} { if {[lindex $args 0] eq "PROGRAM.FILE"} { need_file [lindex $args 1] } }
command read_verilog {} { need_file [lindex $args 0] }
command read_xdc {} { uplevel #0 [list source [lindex $args 0]] }
command synth_design {-top -part} {
    if {[option $args -top] ne $::objects(top)} { error "there is no such top module" }
}
command create_clock {-period -name} { lappend ::objects(clock) [option $args -name] }
command create_generated_clock {-name -divide_by -source}
command set_input_delay {-clock -clock_fall -add_delay -min -max}
command set_max_delay {-datapath_only -from -to}
command set_false_path {-from -to}
command write_checkpoint {-force}
command report_utilization {-file}
command report_cdc {-file}
command report_timing_summary {-max_paths -file -return_string} {
    setting SUMMARY "All user specified timing constraints are met."
}
command get_timing_paths {-setup -hold -max_paths} { string range [lindex $args 0] 1 end }
command write_bitstream {-force} { close [open [lindex $args end] w] }

if {[catch {source [option $argv -source]} message]} {
    puts "ERROR: $message"
    exit 1
}
