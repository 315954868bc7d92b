blueprint:
  name: Open a door with Limen
  description: >-
    Runs your actions once for each fresh yes from a Limen camera. Restarts, outages and repeated
    messages open nothing. If the door stays shut, the automation's trace shows which check said no.
  domain: automation
  homeassistant:
    min_version: 2024.3.0
  input:
    camera:
      name: Camera
      description: The event entity of the camera at the door.
      selector:
        entity:
          filter:
            domain: event
            integration: mqtt
    open_door:
      name: Actions
      description: What opens the door, such as unlocking a lock.
      selector:
        action:
    event_type:
      name: Open when someone is
      description: >-
        A verification needs an app that asks for it. An identification needs none, but a photo
        passes it unless the camera has passive liveness.
      default: verified
      selector:
        select:
          options: [verified, identified]
    people:
      name: People
      description: The ids of those who may enter. With none, everyone who is enrolled may.
      default: []
      selector:
        text:
          multiple: true
    min_strictness:
      name: Lowest strictness
      description: A verification at a lower threshold opens nothing.
      default: normal
      selector:
        select:
          options: [low, normal, high]
    require_liveness:
      name: Require liveness
      description: Opens only if a challenge or the liveness model has found the face live.
      default: false
      selector:
        boolean:
    max_age:
      name: Greatest age
      description: An older yes opens nothing.
      default: 5
      selector:
        number:
          min: 2
          max: 60
          unit_of_measurement: s
    compare_clocks:
      name: Compare clocks
      description: >-
        Also judges the age by the time in the event, which alone shows that it was held up in the
        network or the broker. Turn this off only if Limen's clock cannot be kept right.
      default: true
      selector:
        boolean:

# A second visitor must not wait for the first one's actions, nor be dropped.
mode: parallel
max: 20

variables:
  event_type: !input event_type
  people: !input people
  min_strictness: !input min_strictness
  require_liveness: !input require_liveness
  max_age: !input max_age
  compare_clocks: !input compare_clocks

# Without `not_from`, which would also hide the second of two events in one millisecond.
trigger:
  - platform: state
    entity_id: !input camera

condition:
  - alias: An event has arrived, and the entity has not merely come back with its last one
    condition: template
    value_template: >-
      {{ trigger.from_state is not none and trigger.to_state is not none
         and trigger.from_state.state != 'unavailable'
         and trigger.to_state.attributes.get('id') != trigger.from_state.attributes.get('id') }}
  - alias: It is a yes, and no photo is suspected
    condition: template
    value_template: >-
      {% set event = trigger.to_state.attributes %}
      {{ event.get('event_type') == event_type
         and (event_type == 'verified' or event.get('live') is not false) }}
  - alias: It has not come before
    condition: template
    value_template: "{{ trigger.to_state.attributes.get('repeated') is false }}"
  - alias: It is fresh, and has not waited through an outage
    condition: template
    value_template: >-
      {% set event = trigger.to_state.attributes %}
      {{ event.get('age') is number and event.age <= max_age and not event.get('delayed') }}
  - alias: Its time agrees with Home Assistant's clock
    condition: template
    # The event's time is cut to whole seconds.
    value_template: >-
      {% set sent = as_timestamp(trigger.to_state.attributes.get('time'), 0) %}
      {{ not compare_clocks or (as_timestamp(now()) - sent) | abs <= max_age + 1 }}
  - alias: The verification was strict enough
    condition: template
    value_template: >-
      {% set levels = ['low', 'normal', 'high'] %}
      {{ event_type != 'verified' or trigger.to_state.attributes.get('threshold_name')
         in levels[levels.index(min_strictness):] }}
  - alias: The face is live, if that is required
    condition: template
    value_template: >-
      {% set event = trigger.to_state.attributes %}
      {{ not require_liveness or event.get('liveness', event.get('live')) in [true, 'passive'] }}
  - alias: The person may enter
    condition: template
    value_template: >-
      {% set ids = [people] if people is string else people %}
      {{ people == [] or trigger.to_state.attributes.get('person') in ids | map('string') | list }}

action: !input open_door
