# barectf at its leanest for the calls workload: a byte for the kind of event, a byte for the
# name, the 32-bit clock, and only the packet fields that a reader needs to find times and losses.
--- !<tag:barectf.org,2020/3/config>
trace:
  type:
    $include: [stdint.yaml]
    native-byte-order: little-endian
    $features:
      magic-field-type: true
      uuid-field-type: false
      data-stream-type-id-field-type: false
    clock-types:
      timer:
        frequency: 64000000
        $c-type: uint32_t
    data-stream-types:
      default:
        $is-default: true
        $default-clock-type-name: timer
        $features:
          packet:
            total-size-field-type: byte-packed-uint16
            content-size-field-type: byte-packed-uint16
            beginning-timestamp-field-type: byte-packed-uint32
            end-timestamp-field-type: byte-packed-uint32
            discarded-event-records-counter-snapshot-field-type: byte-packed-uint32
          event-record:
            type-id-field-type: uint8
            timestamp-field-type: byte-packed-uint32
        event-record-types:
          enter:
            payload-field-type:
              class: structure
              members:
                - name: uint8
          exit:
            payload-field-type:
              class: structure
              members:
                - name: uint8
