<?xml version="1.0" encoding="UTF-8"?>
<feed xmlns="http://www.w3.org/2005/Atom" xml:lang="en">
  <id>{{ id }}</id>
  <title>{{ title }}</title>
  <updated>{{ updated.isoformat(timespec="milliseconds") }}</updated>
  <author><name>{{ author }}</name></author>
  <link rel="self" type="application/atom+xml" href="{{ site }}/feeds/{{ status }}.atom"/>
{% for entry, time in entries %}
  <entry>
    <id>{{ entry.id }}</id>
    <title>{{ entry.title }}</title>
    <updated>{{ time.isoformat(timespec="milliseconds") }}</updated>
    <category term="{{ status }}"/>
    <summary>{{ entry.summary }}</summary>
    <link rel="alternate" type="application/cap+xml" href="{{ site }}{{ entry.path }}"/>
  </entry>
{% endfor %}
</feed>
